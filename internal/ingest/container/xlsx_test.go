package container

import (
	"archive/zip"
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"testing"
)

// The sheet is not XML, so any error but the one for its size would show that it had been unpacked.
func TestAWorkbookThatUnpacksTooFarIsRefusedUnread(t *testing.T) {
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	sheet, err := archive.Create("xl/worksheets/sheet1.xml")
	if err != nil {
		t.Fatal(err)
	}
	_, noiseErr := io.CopyN(sheet, rand.NewChaCha8([32]byte{}), 500_000)
	_, zerosErr := sheet.Write(make([]byte, 100_000_000))
	if err := errors.Join(noiseErr, zerosErr, archive.Close()); err != nil || file.Len() < 550_000 {
		t.Fatalf("%d bytes, %v", file.Len(), err)
	}
	if _, err := rowsOf(file.Bytes()); !errors.As(err, new(TooLargeError)) {
		t.Errorf("got %v", err)
	}
}
