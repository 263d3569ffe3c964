package container

import (
	"io"
	"strings"
)

// Unwrapped returns the sheet with its rows' only cells split again, as is needed
// after a spreadsheet has opened a file with the wrong separator and saved it.
func (sh Sheet) Unwrapped() Sheet {
	open, outer := sh.Open, sh.Separators[0]
	if outer != 0 {
		outer = '|'
	}
	sh.Separators = []byte{';', ',', '\t'}
	sh.Open = func(separator byte, progress func(int64)) (Rows, error) {
		source, err := open(outer, progress)
		return &unwrappedRows{source, textRows{lines: &lineReader{}, separator: separator}}, err
	}
	return sh
}

type unwrappedRows struct {
	Rows
	inner textRows
}

func (u *unwrappedRows) Next(r *Row) error {
	if err := u.Rows.Next(r); err != nil || r.Filled() != 1 {
		return err
	}
	*u.inner.lines = lineReader{text: strings.ReplaceAll(r.First(), "\n", " "), line: r.Line - 1, err: io.EOF, legacy: new(bool)}
	return u.inner.Next(r)
}
