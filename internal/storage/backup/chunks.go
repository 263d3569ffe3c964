package backup

import (
	"bufio"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/klauspost/compress/zstd"

	"github.com/ivstream/ivstream/internal/storage/store"
)

// largestChunk is a full chunk and one row of the largest kind.
const largestChunk = chunkBytes + 40<<20

// fits reports whether the database has the table and all its columns.
func (t Table) fits(known []Table) bool {
	k := slices.IndexFunc(known, func(other Table) bool { return other.Name == t.Name })
	return k >= 0 && len(t.Types) == len(t.Columns) &&
		!slices.ContainsFunc(t.Columns, func(c string) bool { return !slices.Contains(known[k].Columns, c) })
}

// verify compares the table's file with its checksum.
func (t Table) verify(dir string) error {
	f, err := os.Open(t.path(dir))
	if err != nil {
		return err
	}
	hash := sha256.New()
	if _, err := io.Copy(hash, f); errors.Join(err, f.Close()) != nil || hex.EncodeToString(hash.Sum(nil)) != t.SHA256 {
		return errors.Join(fmt.Errorf("%s is damaged: its checksum is not the manifest's", t.path(dir)), err)
	}
	return nil
}

// eachChunk calls visit with the chunks of the table's file that have rows.
func (t Table) eachChunk(dir string, visit func(chunk []byte) error) error {
	f, err := os.Open(t.path(dir))
	if err != nil {
		return err
	}
	defer f.Close()
	unzipped, err := zstd.NewReader(f)
	if err != nil {
		return err
	}
	defer unzipped.Close()
	for in := bufio.NewReader(unzipped); ; {
		size, err := binary.ReadUvarint(in)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if size > largestChunk {
			return fmt.Errorf("a chunk of %d bytes is past the limit", size)
		}
		chunk := make([]byte, size)
		if err == nil {
			_, err = io.ReadFull(in, chunk)
		}
		if err == nil && size > 0 {
			err = visit(chunk)
		}
		if err != nil {
			return err
		}
	}
}

// insert loads those rows of a chunk that match.
func (t Table) insert(ctx context.Context, db *store.DB, chunk []byte, where store.Where) error {
	structure := make([]string, len(t.Columns))
	for k, column := range t.Columns {
		structure[k] = column + " " + t.Types[k]
	}
	columns := strings.Join(t.Columns, ", ")
	statement := fmt.Sprintf("INSERT INTO ivstream.%s (%s) SELECT %[2]s FROM format(RowBinary, ?, base64Decode(?)) WHERE %s",
		t.Name, columns, where.SQL())
	args := []any{strings.Join(structure, ", "), base64.StdEncoding.EncodeToString(chunk)}
	return db.Exec(ctx, statement, append(args, where.Args()...)...)
}
