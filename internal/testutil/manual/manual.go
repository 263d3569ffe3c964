// Package manual finds the examples in the README and in docs/, so that tests can run them.
// docs/internals/development.md says how to write one.
package manual

import (
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

// Step is a command, or a file that later commands read.
type Step struct {
	// Place is "page:line".
	Place string
	// Command is for a shell, with no comment. File is set instead if the step is to write Text there.
	Command, File string
	// Prompted is set for a command after "$ ". Text is then the output that is shown, if any.
	Prompted bool
	Text     string
	// Skipped is set if the page says that the command cannot be run.
	Skipped bool
}

// Matches reports whether a command's output is what the page shows. Runs of spaces count as one, and … stands for any text.
func (s Step) Matches(output string) bool {
	squeeze := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	shown := regexp.QuoteMeta(squeeze(s.Text))
	pattern := regexp.MustCompile(` ?… ?`).ReplaceAllString(shown, ".*")
	return shown == "" || regexp.MustCompile("^"+pattern+"$").MatchString(squeeze(output))
}

// Pages returns the steps of each page, by its path from the repository's top.
func Pages(t testing.TB) map[string][]Step {
	t.Helper()
	pages := map[string][]Step{}
	for name, text := range read(t) {
		pages[name] = Parse(name, text)
	}
	return pages
}

// read returns the text of each page, by the same path.
func read(t testing.TB) map[string]string {
	t.Helper()
	root := os.DirFS(testenv.Root(t))
	names, _ := fs.Glob(root, "docs/*/*.md") // the pattern is sound
	texts := map[string]string{}
	for _, name := range append(names, "README.md") {
		text, err := fs.ReadFile(root, name)
		if err != nil {
			t.Fatal(err)
		}
		texts[name] = string(text)
	}
	return texts
}

var (
	// block matches a code block, fenced or indented, with the directive before it if there is one.
	block = regexp.MustCompile("(?m)(?:^<!-- example: (\\w+) ?(.*?) -->\n+)?(?:^```\\w*\n((?s:.*?))^```|((?:^    .*\n)(?:\n*^    .*\n)*))")
	// plainCommand matches the commands that count as examples without a prompt.
	plainCommand = regexp.MustCompile(`^(ivstream|curl) `)
	comment      = regexp.MustCompile(`\s+# [^"']*$|\s{2,}# .*$`)
	indent       = regexp.MustCompile(`(?m)^    `)
)

// Parse returns the steps of a page, in order.
func Parse(name, text string) (steps []Step) {
	for _, span := range block.FindAllStringIndex(text, -1) {
		m := block.FindStringSubmatch(text[span[0]:span[1]])
		directive, argument := m[1], m[2]
		code := m[3] + indent.ReplaceAllString(m[4], "")
		base := Step{Place: fmt.Sprint(name, ":", 1+strings.Count(text[:span[0]], "\n")), Skipped: directive == "skip"}
		if directive == "file" {
			base.File, base.Text = argument, code
			steps = append(steps, base)
		} else {
			steps = append(steps, commandsIn(code, base)...)
		}
	}
	return steps
}

func commandsIn(code string, base Step) (steps []Step) {
	for line := range strings.Lines(strings.ReplaceAll(code, "\\\n", " ")) {
		command, prompted := strings.CutPrefix(line, "$ ")
		last := len(steps) - 1
		switch {
		case !prompted && last >= 0 && steps[last].Prompted:
			steps[last].Text += line
		case prompted || plainCommand.MatchString(line):
			step := base
			step.Command, step.Prompted = comment.ReplaceAllString(strings.TrimSpace(command), ""), prompted
			steps = append(steps, step)
		}
	}
	return steps
}
