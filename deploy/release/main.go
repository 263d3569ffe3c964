// Command release builds ivstream's archives and its Debian package, with their checksums. It publishes nothing.
// Run it at the top of the checkout, on Linux x86-64, with GoReleaser on the PATH:
//
//	go run ./deploy/release -version 1.2.0
//
// The profile cpu.pgo guides the compiler, here and in the Dockerfile. It is no default.pgo, since that would make every
// build of the command compile all its dependencies a second time. These commands renew it from simulated sweeps.
// Merging the profile with itself drops the paths of the libraries that were loaded.
//
//	go test -trimpath ./cmd/ivstream -run '^$' -bench TranslateFile -benchtime 25s -cpuprofile cpu.prof
//	go tool pprof -proto -ignore simulate -output deploy/release/cpu.pgo ivstream.test cpu.prof cpu.prof
package main

import (
	"bytes"
	"context"
	_ "embed" // for GoReleaser's configuration
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"text/template"

	"github.com/ivstream/ivstream/internal/platform/atomicfile"
	"github.com/ivstream/ivstream/internal/platform/embedded"
)

//go:embed goreleaser.yaml
var configTemplate string

// versionForm is what both Go and Debian take for a version.
var versionForm = regexp.MustCompile(`^\d+\.\d+\.\d+(-[0-9A-Za-z]+(\.[0-9A-Za-z]+)*)?$`)

// release is what goreleaser.yaml is filled in with.
type release struct {
	Version, Maintainer string
	// Quick limits the release to Linux x86-64, uncompressed and built without the profile.
	Quick bool
	// Checkout is the repository's top folder.
	Checkout string

	// work is where the packages' files are gathered: GoReleaser takes them only from the folder in which it runs.
	work string
}

func main() {
	embedded.RunEngineIfAsked()
	var r release
	flag.StringVar(&r.Version, "version", "", "the release's version, such as 1.2.0 or 1.2.0-rc.1")
	flag.StringVar(&r.Maintainer, "maintainer", "The ivstream project", "the Debian package's maintainer, as 'name <address>'")
	flag.BoolVar(&r.Quick, "quick", false, "build for Linux x86-64 only, without the profile, and do not compress")
	out := flag.String("out", "dist", "the folder for the packages")
	flag.Parse()
	r.Version = strings.TrimPrefix(r.Version, "v")

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := r.build(ctx, *out)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func (r release) check() error {
	if !versionForm.MatchString(r.Version) {
		return fmt.Errorf("-version is %q, but must be like 1.2.0 or 1.2.0-rc.1", r.Version)
	}
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		return errors.New("a release is built on Linux x86-64, because the engine is run to list its licences")
	}
	if _, err := os.Stat("cmd/ivstream"); err != nil {
		return fmt.Errorf("run this at the top of the checkout: %w", err)
	}
	if _, err := exec.LookPath("goreleaser"); err != nil {
		return fmt.Errorf("%w: docs/internals/development.md says how to install it", err)
	}
	return nil
}

func (r release) build(ctx context.Context, out string) (err error) {
	if err := r.check(); err != nil {
		return err
	}
	if r.Checkout, err = os.Getwd(); err != nil {
		return err
	}
	if out, err = filepath.Abs(out); err != nil {
		return err
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	// Within out, so that the packages can be renamed into place. Go passes over a folder whose name starts with a dot.
	if r.work, err = os.MkdirTemp(out, ".work-"); err != nil {
		return err
	}
	defer os.RemoveAll(r.work)
	if err := r.gather(ctx); err != nil {
		return err
	}
	if err := r.runGoReleaser(ctx); err != nil {
		return err
	}
	return deliver(filepath.Join(r.work, "dist"), out)
}

// gather puts all but the program into the work folder.
func (r release) gather(ctx context.Context) error {
	library, err := embedded.PinnedLibrary(ctx, os.Stderr)
	if err != nil {
		return fmt.Errorf("get the engine: %w", err)
	}
	program, err := programNotices(ctx)
	if err != nil {
		return fmt.Errorf("gather the program's licences: %w", err)
	}
	engine, err := engineNotices(ctx, library, filepath.Join(r.work, "engine"))
	if err != nil {
		return fmt.Errorf("gather the engine's licences: %w", err)
	}
	return errors.Join(
		r.copySources(ctx, "LICENSE", "README.md", "docs", "examples", "deploy/debian", "deploy/monitoring"),
		linkOrCopy(library, filepath.Join(r.work, "libchdb.so")),
		os.WriteFile(filepath.Join(r.work, "NOTICES.txt"), program, 0o644),
		os.WriteFile(filepath.Join(r.work, "ENGINE-NOTICES.txt"), engine, 0o644))
}

// sourceFiles lists the files under some paths. In a Git checkout these are the tracked ones alone, so that no stray file,
// such as a data directory with its passwords, is shipped.
func sourceFiles(ctx context.Context, paths []string) ([]string, error) {
	cmd := exec.CommandContext(ctx, "git", slices.Concat([]string{"ls-files", "-z", "--"}, paths)...)
	if _, err := os.Stat(".git"); err != nil {
		cmd = exec.CommandContext(ctx, "find", slices.Concat(paths, []string{"-type", "f", "-print0"})...)
	}
	cmd.Stderr = os.Stderr
	listing, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("list the files with %s: %w", cmd.Args[0], err)
	}
	return strings.Split(strings.TrimSuffix(string(listing), "\x00"), "\x00"), nil
}

func (r release) copySources(ctx context.Context, paths ...string) error {
	names, err := sourceFiles(ctx, paths)
	if err != nil {
		return err
	}
	for _, name := range names {
		content, err := os.ReadFile(name)
		if err != nil {
			return err
		}
		target := filepath.Join(r.work, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(target), 0o755), os.WriteFile(target, content, 0o644)); err != nil {
			return err
		}
	}
	return nil
}

func linkOrCopy(from, to string) error {
	from, err := filepath.EvalSymlinks(from)
	if err != nil {
		return err
	}
	if os.Link(from, to) == nil {
		return nil
	}
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	return atomicfile.Copy(to, source, 0o755)
}

func (r release) runGoReleaser(ctx context.Context) error {
	var config bytes.Buffer
	if err := template.Must(template.New("").Delims("[[", "]]").Parse(configTemplate)).Execute(&config, r); err != nil {
		return err
	}
	// A snapshot needs neither a tag nor a remote, and is not published.
	cmd := exec.CommandContext(ctx, "goreleaser", "release", "--snapshot", "--timeout", "3h", "--config", "-")
	cmd.Dir, cmd.Stdin, cmd.Stdout, cmd.Stderr = r.work, &config, os.Stderr, os.Stderr
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("goreleaser: %w", err)
	}
	return nil
}

// deliver moves the list of checksums, and each file in it, out of GoReleaser's folder.
func deliver(dist, out string) error {
	const list = "SHA256SUMS"
	sums, err := os.ReadFile(filepath.Join(dist, list))
	if err != nil {
		return err
	}
	names := []string{list}
	for line := range strings.Lines(string(sums)) {
		_, name, _ := strings.Cut(strings.TrimSpace(line), "  ")
		names = append(names, name)
	}
	for _, name := range names {
		if err := os.Rename(filepath.Join(dist, name), filepath.Join(out, name)); err != nil {
			return err
		}
		fmt.Println(filepath.Join(out, name))
	}
	return nil
}
