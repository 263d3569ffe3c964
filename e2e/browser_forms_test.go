package e2e

import (
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// step runs a part of a test in the same tab.
func (b *tab) step(name string, run func(t *testing.T)) {
	outer := b.t
	defer func() { b.t = outer }()
	outer.Run(name, func(t *testing.T) {
		b.t = t
		run(t)
	})
}

// fill gives the last field that matches a selector a value, as a user does who then leaves it.
func (b *tab) fill(selector, value string) {
	b.t.Helper()
	evaluate[bool](b, fmt.Sprintf(`(e => {
		e.value = %q;
		return ['input', 'change'].every(name => e.dispatchEvent(new Event(name, {bubbles: true})));
	})([...document.querySelectorAll(%q)].at(-1))`, value, selector))
}

func (b *tab) value(selector string) string {
	return evaluate[string](b, fmt.Sprintf("document.querySelector(%q).value", selector))
}

// confirm submits the dialog that is open.
func (b *tab) confirm() {
	evaluate[bool](b, "document.querySelector('dialog form').requestSubmit() ?? true")
}

// dropFiles drops files from the disk on the page, byte for byte.
func (b *tab) dropFiles(paths ...string) {
	b.t.Helper()
	var adds string
	for _, path := range paths {
		adds += fmt.Sprintf("data.items.add(new File([Uint8Array.from(atob(%q), c => c.charCodeAt(0))], %q));",
			base64.StdEncoding.EncodeToString(must(os.ReadFile(path))(b.t)), filepath.Base(path))
	}
	evaluate[bool](b, "(data => {"+adds+"return dispatchEvent(new DragEvent('drop', {dataTransfer: data}));})(new DataTransfer())")
}

// lacks fails the test if the page has one of the words.
func (b *tab) lacks(words ...string) {
	b.t.Helper()
	lacks(b.t, b.text(), words...)
}

func lacks(t testing.TB, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if strings.Contains(text, word) {
			t.Errorf("%q stands in:\n%.3000s", word, text)
		}
	}
}

var ofTheCommandLine = regexp.MustCompile(`.{0,60}(\s--[a-z]{2}|['"]ivstream [a-z]|\b(u_)?(pmax|isc|voc)_stc|cell_temperature).{0,40}`)

// wantPlainWords fails the test if a page or a report advises a flag or a command, or shows a column's raw name.
func wantPlainWords(t testing.TB, text string) {
	t.Helper()
	if found := ofTheCommandLine.FindString(text); found != "" {
		t.Errorf("a reader is told %q", found)
	}
}
