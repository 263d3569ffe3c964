// Package progress draws progress bars on terminals, and nothing in logs and pipes.
package progress

import (
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// Bar is a progress bar. As a writer it counts the bytes written to it.
type Bar struct{ bar *progressbar.ProgressBar }

// New returns a bar that counts up to total, or a spinner if total is -1.
func New(w io.Writer, total int64, label string) Bar {
	return draw(w, total, label, progressbar.OptionShowCount())
}

// Bytes returns a bar that counts up to total bytes.
func Bytes(w io.Writer, total int64, label string) Bar {
	return draw(w, total, label, progressbar.OptionShowBytes(true))
}

func draw(w io.Writer, total int64, label string, unit progressbar.Option) Bar {
	if f, ok := w.(*os.File); !ok || !term.IsTerminal(int(f.Fd())) || total == 0 {
		return Bar{}
	}
	return Bar{progressbar.NewOptions64(total, unit, progressbar.OptionSetWriter(w), progressbar.OptionSetDescription(label),
		progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(), progressbar.OptionSetWidth(30))}
}

// Set moves the bar to n.
func (b Bar) Set(n int64) {
	if b.bar != nil {
		_ = b.bar.Set64(n)
	}
}

// Write advances the bar by len(p).
func (b Bar) Write(p []byte) (int, error) {
	if b.bar != nil {
		_ = b.bar.Add(len(p))
	}
	return len(p), nil
}

// Clear wipes the bar, so that a line of text can be printed.
func (b Bar) Clear() {
	if b.bar != nil {
		_ = b.bar.Clear()
	}
}

// Close removes the bar.
func (b Bar) Close() {
	if b.bar != nil {
		_ = b.bar.Finish()
	}
}
