package e2e

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

// Compiling for another system takes minutes. Checking the types of our own code against the libraries' declarations takes seconds.
func TestOurCodeTypeChecksOnOtherSystems(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	root := must(filepath.Abs(".."))(t)
	parse := func(files *token.FileSet, name string, source []byte) (*ast.File, error) {
		file, err := parser.ParseFile(files, name, source, parser.SkipObjectResolution)
		if err == nil && !strings.HasPrefix(name, root+string(filepath.Separator)) {
			for _, declaration := range file.Decls {
				if function, ok := declaration.(*ast.FuncDecl); ok {
					function.Body = nil
				}
			}
		}
		return file, err
	}
	for _, target := range [][]string{{"GOOS=windows", "GOARCH=amd64"}, {"GOOS=darwin", "GOARCH=arm64"}} {
		config := &packages.Config{
			Mode: packages.NeedName | packages.NeedModule | packages.NeedImports | packages.NeedDeps | packages.NeedTypes | packages.NeedSyntax,
			Dir:  root, Env: append(os.Environ(), target[0], target[1], "GOWORK=off", "CGO_ENABLED=0"), ParseFile: parse,
		}
		checked := 0
		for p := range packages.Postorder(must(packages.Load(config, "./cmd/ivstream"))(t)) {
			if p.Module == nil || !p.Module.Main {
				continue
			}
			checked++
			for _, err := range p.Errors {
				t.Errorf("%v: %v", target, err)
			}
		}
		if checked < 50 {
			t.Errorf("%v: only %d of our packages were checked", target, checked)
		}
	}
}
