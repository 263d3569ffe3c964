package e2e

import (
	"bytes"
	"encoding/gob"
	"flag"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/gcexportdata"
	"golang.org/x/tools/go/packages"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

// releasedAPI has a file for each release, with the types of its importable packages.
const releasedAPI = "testdata/released-api"

var saveAPI = flag.String("save-api", "", "keep this checkout's Go API as that of the release with this name")

// importable returns the packages of a checkout that a program in another module can import.
func importable(t *testing.T, dir string) (found []*types.Package) {
	config := &packages.Config{
		Mode: packages.NeedName | packages.NeedTypes, Dir: dir, BuildFlags: []string{"-trimpath"},
		Env: append(os.Environ(), "GOWORK=off", "CGO_ENABLED=0"),
	}
	for _, p := range must(packages.Load(config, "./..."))(t) {
		if len(p.Errors) > 0 {
			t.Fatal(p.Errors)
		}
		if p.Name != "main" && !strings.Contains(p.PkgPath, "/internal/") && p.Types.Scope().Len() > 0 {
			found = append(found, p.Types)
		}
	}
	return found
}

// declarationOf finds what a change is about, from the start of apidiff's message: "F: …", "T.Field: …" or "(*T).Method: …".
func declarationOf(p *types.Package, message string) types.Object {
	subject, _, _ := strings.Cut(message, ": ")
	subject, _, _ = strings.Cut(subject, ", ") // as in "T.M, method set of *U"
	name, member, isMember := strings.Cut(strings.NewReplacer("(", "", "*", "", ")", "").Replace(subject), ".")
	object := p.Scope().Lookup(name)
	if object != nil && isMember {
		object, _, _ = types.LookupFieldOrMethod(object.Type(), true, p, member)
	}
	return object
}

// breaks returns the incompatible changes of a package.
func breaks(released, now *types.Package) (messages []string) {
	for _, change := range apidiff.Changes(released, now).Changes {
		if !change.Compatible && !isWiring(released, change.Message) && !isGeneratedGrowth(released, change.Message) {
			messages = append(messages, change.Message)
		}
	}
	return messages
}

// isWiring reports whether a change is to a function, method or field of a service whose released type names
// a type under internal/. No other module can name such a type, or get a working value of it, so none can have used these.
func isWiring(p *types.Package, message string) bool {
	const internal = "github.com/ivstream/ivstream/internal/"
	if !strings.Contains(p.Path(), "/services/") {
		return false
	}
	// A method that an embedded internal type brings is reported under that type's name.
	if strings.HasPrefix(message, internal) {
		return true
	}
	declared := declarationOf(p, message)
	return declared != nil && strings.Contains(declared.Type().String(), internal)
}

// isGeneratedGrowth reports whether a change is a new RPC in a generated interface, which gRPC counts as compatible.
func isGeneratedGrowth(p *types.Package, message string) bool {
	return strings.Contains(p.Path(), "/proto/") && strings.Contains(message, "ServiceClient.") && strings.HasSuffix(message, ": added")
}

// exported is one package in the compiler's export format.
type exported struct {
	Path string
	Data []byte
}

func writeAPI(t *testing.T, path string, all []*types.Package) {
	var entries []exported
	for _, p := range all {
		var data bytes.Buffer
		// With an empty file set, no path of the checkout is kept.
		must(0, gcexportdata.Write(&data, token.NewFileSet(), p))(t)
		entries = append(entries, exported{p.Path(), data.Bytes()})
	}
	var file bytes.Buffer
	packed := must(zstd.NewWriter(&file, zstd.WithEncoderLevel(zstd.SpeedBestCompression)))(t)
	must(0, gob.NewEncoder(packed).Encode(entries))(t)
	must(0, packed.Close())(t)
	must(0, os.WriteFile(path, file.Bytes(), 0o644))(t)
}

func readAPI(t *testing.T, path string) (all []*types.Package) {
	var entries []exported
	packed := must(zstd.NewReader(bytes.NewReader(must(os.ReadFile(path))(t))))(t)
	defer packed.Close()
	must(0, gob.NewDecoder(packed).Decode(&entries))(t)
	imports := map[string]*types.Package{}
	for _, e := range entries {
		all = append(all, must(gcexportdata.Read(bytes.NewReader(e.Data), token.NewFileSet(), imports, e.Path))(t))
	}
	return all
}

func TestReleasedGoAPIStillWorks(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	current := importable(t, "..")
	if *saveAPI != "" {
		writeAPI(t, filepath.Join(releasedAPI, *saveAPI+".zst"), current)
	}
	var released []*types.Package
	for _, release := range must(os.ReadDir(releasedAPI))(t) {
		released = append(released, readAPI(t, filepath.Join(releasedAPI, release.Name()))...)
	}
	for _, old := range released {
		k := slices.IndexFunc(current, func(p *types.Package) bool { return p.Path() == old.Path() })
		if k < 0 {
			t.Errorf("the package %s is gone", old.Path())
			continue
		}
		for _, message := range breaks(old, current[k]) {
			t.Errorf("%s: %s", old.Path(), message)
		}
	}

	// The check must notice a loss, also in a package that has wiring.
	for path, want := range map[string]string{"/pv/translate": "Procedure1: removed", "/services/acquisition": "Config: removed"} {
		old := released[slices.IndexFunc(released, func(p *types.Package) bool { return strings.HasSuffix(p.Path(), path) })]
		if got := breaks(old, types.NewPackage(old.Path(), old.Name())); !slices.Contains(got, want) {
			t.Errorf("an emptied %s gives %q", path, got)
		}
	}
}
