package evidence

import (
	"archive/zip"
	"bytes"
	"crypto/ed25519"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
)

func TestAStrangersZipIsRefusedFromItsDirectory(t *testing.T) {
	link := zip.FileHeader{Name: "site.yaml"}
	link.SetMode(fs.ModeSymlink)
	var many []zip.FileHeader
	for k := range maxFiles + 1 {
		many = append(many, zip.FileHeader{Name: fmt.Sprint(k)})
	}
	for _, c := range []struct {
		want    string
		headers []zip.FileHeader
	}{
		{"leads out of its folder", []zip.FileHeader{{Name: "../outside"}}},
		{"leads out of its folder", []zip.FileHeader{{Name: "/outside"}}},
		{"leads out of its folder", []zip.FileHeader{{Name: "../outside/"}}},
		{"leads out of its folder", []zip.FileHeader{{Name: `..\outside`}}},
		{"this is no evidence", []zip.FileHeader{{Name: "site-files/"}}},
		{"is a link", []zip.FileHeader{link}},
		{"two files named", []zip.FileHeader{{Name: "a"}, {Name: "a"}}},
		{"larger than the limit", []zip.FileHeader{{Name: "a", UncompressedSize64: MaxBytes}, {Name: "b", UncompressedSize64: 1}}},
		{"limit of 12000 files", many},
		{"this is no evidence", nil},
	} {
		var zipped bytes.Buffer
		w := zip.NewWriter(&zipped)
		for _, h := range c.headers {
			if _, err := w.CreateRaw(&h); err != nil {
				t.Fatal(err)
			}
		}
		if err := w.Close(); err != nil {
			t.Fatal(err)
		}
		if _, err := Verify(bytes.NewReader(zipped.Bytes()), int64(zipped.Len()), ""); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestNoFlippedBitPassesForTheSignedContent(t *testing.T) {
	const signed = "what was signed"
	b := newBundle(Module, "p")
	b.Files[siteFile] = []byte(signed)
	var zipped bytes.Buffer
	if err := b.Write(&zipped, ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))); err != nil {
		t.Fatal(err)
	}
	random, noticed := rand.New(rand.NewPCG(1, 2)), 0
	for range 500 {
		data := bytes.Clone(zipped.Bytes())
		data[random.IntN(len(data))] ^= 1 << random.IntN(8)
		read, findings, err := Read(bytes.NewReader(data), int64(len(data)))
		if err != nil || len(findings) > 0 {
			noticed++
		} else if len(read.Files) != 1 || string(read.Files[siteFile]) != signed || read.Manifest.Site != "p" {
			t.Fatalf("%+v passed", read)
		}
	}
	if noticed < 200 {
		t.Errorf("only %d of 500 flips were noticed", noticed)
	}
}

func TestACompressibleFileTakesNoMoreMemoryThanItsSize(t *testing.T) {
	const size = 16 << 20
	b := newBundle(Module, "p")
	b.Files[siteFile] = make([]byte, size)
	var zipped bytes.Buffer
	if err := b.Write(&zipped, ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))); err != nil {
		t.Fatal(err)
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, findings, err := Read(bytes.NewReader(zipped.Bytes()), int64(zipped.Len()))
	runtime.ReadMemStats(&after)
	if taken := after.TotalAlloc - before.TotalAlloc; err != nil || len(findings) > 0 || taken > size*5/4 {
		t.Errorf("reading %d bytes took %d, and gave %q and %v", size, taken, findings, err)
	}
}
