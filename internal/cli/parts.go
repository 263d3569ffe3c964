package cli

import (
	"errors"
	"io"
)

// Part is a message that carries a piece of a file.
type Part interface{ GetData() []byte }

// CopyParts writes the parts of a stream until it ends.
func CopyParts[P Part](w io.Writer, receive func() (P, error)) error {
	for {
		part, err := receive()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			_, err = w.Write(part.GetData())
		}
		if err != nil {
			return err
		}
	}
}
