package services_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/ivstream/ivstream/"

// TestBoundaries checks what each package depends on, directly or not.
func TestBoundaries(t *testing.T) {
	listing, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Deps " "}} {{join .TestImports " "}}`, module+"services/...", module+"metrology/...", module+"pv/...").Output()
	if err != nil {
		t.Fatal(err)
	}
	services := map[string]bool{}
	for line := range strings.Lines(string(listing)) {
		fields := strings.Fields(line)
		from := strings.Split(strings.TrimPrefix(fields[0], module), "/")
		if from[0] == "services" && len(from) > 1 {
			services[from[1]] = true
		}
		for _, dependency := range fields[1:] {
			name, ours := strings.CutPrefix(dependency, module)
			to := strings.Split(name, "/")
			switch {
			case from[0] != "services" && (strings.HasPrefix(dependency, "google.golang.org/") || ours && to[0] == "proto"):
				t.Errorf("%s must stay free of protobuf and gRPC, but imports %s", fields[0], name)
			case !ours:
			case to[0] == "cmd" || name == "internal/cli":
				t.Errorf("%s imports the command line, in %s", fields[0], name)
			case from[0] != "services" && to[0] == "internal" && to[1] != "lsq" && to[1] != "testutil":
				t.Errorf("%s is a library, but imports %s", fields[0], name)
			case to[0] == "services" && (from[0] != "services" || from[1] != to[1]):
				t.Errorf("%s imports the service %s", fields[0], to[1])
			case from[0] == "metrology" && to[0] == "pv":
				t.Errorf("%s must know nothing of PV, but imports %s", fields[0], name)
			}
		}
	}
	if len(services) != 5 {
		t.Errorf("found the services %v, want five", services)
	}
}

// layers are the groups of internal/ from the lowest up, as docs/internals/architecture.md lists them.
var layers = strings.Fields(`lsq platform render ingest plant hardware analysis registry storage
	service engine report cli sim app testutil`)

// layerOf returns the place of a package in layers. The services stand below app, which wires them.
func layerOf(t *testing.T, path string) (layer float64, layered bool) {
	parts := strings.Split(strings.TrimPrefix(path, module), "/")
	switch {
	case !strings.HasPrefix(path, module):
		return 0, false
	case parts[0] == "services":
		return float64(slices.Index(layers, "app")) - 0.5, true
	case parts[0] != "internal":
		return 0, false
	case !slices.Contains(layers, parts[1]):
		t.Fatalf("%s is in none of the groups %v", path, layers)
	}
	return float64(slices.Index(layers, parts[1])), true
}

func TestImportsRunDownward(t *testing.T) {
	listing, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"...").Output()
	if err != nil {
		t.Fatal(err)
	}
	checked := 0
	for line := range strings.Lines(string(listing)) {
		fields := strings.Fields(line)
		own, layered := layerOf(t, fields[0])
		for _, imported := range fields[1:] {
			if strings.HasPrefix(fields[0], module+"cmd/") && strings.HasPrefix(imported, module+"services/") {
				t.Errorf("%s imports %s: commands reach the services through internal/app", fields[0], imported)
			}
			other, ours := layerOf(t, imported)
			if !layered || !ours {
				continue
			}
			checked++
			if other > own {
				t.Errorf("%s imports %s, which stands above it", fields[0], imported)
			}
		}
	}
	if checked == 0 {
		t.Error("no import was checked")
	}
}
