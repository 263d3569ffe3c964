// Package evidence packs all that a report's figures rest on into a signed zip file, and computes the figures again from such a file.
// A file comes from a stranger, so it is read within limits and in memory: nothing in it is written to disk or names a path.
package evidence

import (
	"archive/zip"
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/analysis"
)

// The limits keep a verification within the memory of a laptop.
const (
	// MaxBytes bounds a zip file, and also all its files together once unpacked.
	MaxBytes = 512 << 20
	// MaxSweeps bounds the sweeps of a report, and apart from them their companions.
	MaxSweeps = 40_000
	// maxFiles leaves room for the PDF of every certificate that a ledger can hold.
	maxFiles = 12_000
	// maxRows bounds the readings, the device-days, the figures and the modules of a flash list.
	maxRows = 2_000_000
	// maxRecordBytes bounds one JSON value. It holds a sweep of 100,000 points.
	maxRecordBytes = 8 << 20
)

// format rises when an earlier release could no longer read the files.
const format = 1

const (
	manifestFile  = "manifest.json"
	signatureFile = "manifest.sig"
)

// Manifest describes a bundle. It is what is signed.
type Manifest struct {
	Format int `json:"format"`
	// Kind is module, warranty or lot.
	Kind           string    `json:"kind"`
	Site           string    `json:"site"`
	Made           time.Time `json:"made"`
	Program        string    `json:"program_version"`
	MethodsVersion uint32    `json:"methods_version"`
	// RegistryVersion is 0 without a server.
	RegistryVersion uint64            `json:"registry_version"`
	PublicKey       ed25519.PublicKey `json:"public_key"`
	// SHA256 has the hash of every other file, by name.
	SHA256 map[string]string `json:"sha256"`
}

// Bundle is the content of an evidence file.
type Bundle struct {
	Manifest Manifest
	Files    map[string][]byte
}

func newBundle(kind, site string) *Bundle {
	m := Manifest{Format: format, Kind: kind, Site: site, Made: time.Now().UTC(), MethodsVersion: analysis.MethodsVersion}
	if info, ok := debug.ReadBuildInfo(); ok {
		m.Program = info.Main.Version
	}
	return &Bundle{Manifest: m, Files: map[string][]byte{}}
}

func hashOf(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

// Write signs the bundle, and writes it as a zip file.
func (b *Bundle) Write(w io.Writer, key ed25519.PrivateKey) error {
	m, size := b.Manifest, 0
	m.PublicKey, m.SHA256 = key.Public().(ed25519.PublicKey), map[string]string{}
	for name, data := range b.Files {
		m.SHA256[name] = hashOf(data)
		size += len(data)
	}
	manifest, err := json.MarshalIndent(m, "", "  ")
	if err != nil {
		return err
	}
	if size+len(manifest)+ed25519.SignatureSize > MaxBytes {
		return errTooMuch
	}
	files := maps.Clone(b.Files)
	files[manifestFile], files[signatureFile] = manifest, ed25519.Sign(key, manifest)
	archive := zip.NewWriter(w)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		file, err := archive.CreateHeader(&zip.FileHeader{Name: name, Method: zip.Deflate, Modified: m.Made})
		if err != nil {
			return err
		}
		if _, err := file.Write(files[name]); err != nil {
			return err
		}
	}
	return archive.Close()
}

// Read unpacks a zip file. Its findings name each file that is not as it was signed.
func Read(r io.ReaderAt, size int64) (b *Bundle, findings []string, err error) {
	files, findings, err := unpack(r, size)
	if err != nil {
		return nil, nil, err
	}
	manifest, signature := files[manifestFile], files[signatureFile]
	delete(files, manifestFile)
	delete(files, signatureFile)
	b = &Bundle{Files: files}
	if err := decodeJSON(manifest, &b.Manifest); err != nil {
		return nil, nil, fmt.Errorf("%s is missing or damaged, so this is no evidence: %w", manifestFile, err)
	}
	if key := b.Manifest.PublicKey; len(key) != ed25519.PublicKeySize || !ed25519.Verify(key, manifest, signature) {
		findings = append(findings, "The signature does not match: "+manifestFile+" or "+signatureFile+" was changed.")
	}
	for _, name := range slices.Sorted(maps.Keys(b.Manifest.SHA256)) {
		if data, present := files[name]; !present {
			findings = append(findings, fmt.Sprintf("The file %.200q is missing.", name))
		} else if hashOf(data) != b.Manifest.SHA256[name] {
			findings = append(findings, fmt.Sprintf("The file %.200q was changed.", name))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if _, listed := b.Manifest.SHA256[name]; !listed {
			findings = append(findings, fmt.Sprintf("The file %.200q was added.", name))
		}
	}
	return b, findings, nil
}

// unpack returns the files that can be read, and names the others.
func unpack(r io.ReaderAt, size int64) (files map[string][]byte, findings []string, err error) {
	if size > MaxBytes {
		return nil, nil, fmt.Errorf("the file is larger than the limit of %d MiB", MaxBytes>>20)
	}
	// The directory is read whole before its entries can be counted, so the reading itself is bounded.
	const directoryBytes = 16 << 20
	bounded := &boundedReader{r, directoryBytes}
	archive, err := zip.NewReader(bounded, size)
	if err != nil {
		return nil, nil, fmt.Errorf("read the zip file: %w", err)
	}
	bounded.left = 2 * MaxBytes
	if err := checkDirectory(archive.File); err != nil {
		return nil, nil, err
	}
	files = map[string][]byte{}
	for _, f := range archive.File {
		if f.Mode().IsDir() && f.UncompressedSize64 == 0 {
			continue
		}
		data, err := content(f)
		if err != nil {
			findings = append(findings, fmt.Sprintf("The file %.200q is damaged: %v.", f.Name, err))
			continue
		}
		files[f.Name] = data
	}
	return files, findings, nil
}

func checkDirectory(files []*zip.File) error {
	if len(files) > maxFiles {
		return fmt.Errorf("it has more than the limit of %d files", maxFiles)
	}
	left, seen := uint64(MaxBytes), map[string]bool{}
	for _, f := range files {
		switch {
		case f.UncompressedSize64 > left:
			return fmt.Errorf("unpacked, it is larger than the limit of %d MiB", MaxBytes>>20)
		case seen[f.Name]:
			return fmt.Errorf("it has two files named %.200q", f.Name)
		case !staysInside(f):
			return fmt.Errorf("%.200q is a link, or leads out of its folder: do not unpack this file", f.Name)
		}
		left -= f.UncompressedSize64
		seen[f.Name] = true
	}
	return nil
}

// staysInside reports whether an entry is a plain file or folder that, on any system, unpacks within the folder chosen for it.
func staysInside(f *zip.File) bool {
	path := strings.TrimSuffix(strings.ReplaceAll(f.Name, `\`, "/"), "/")
	return fs.ValidPath(path) && (f.Mode().IsRegular() || f.Mode().Type() == fs.ModeDir)
}

// content unpacks a file. The library fails one that is longer than its stated size, so it takes no more memory than that.
func content(f *zip.File) ([]byte, error) {
	r, err := f.Open()
	if err != nil {
		return nil, err
	}
	defer r.Close()
	data := bytes.NewBuffer(make([]byte, 0, f.UncompressedSize64+bytes.MinRead))
	_, err = data.ReadFrom(r)
	return data.Bytes(), err
}

// boundedReader fails once it has given a number of bytes.
type boundedReader struct {
	io.ReaderAt
	left int
}

func (r *boundedReader) ReadAt(p []byte, offset int64) (int, error) {
	r.left -= len(p)
	if r.left < 0 {
		return 0, fmt.Errorf("its entries overlap, or are far more than the limit of %d", maxFiles)
	}
	return r.ReaderAt.ReadAt(p, offset)
}
