package changes

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"hash/crc32"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Place orders the entries of a journal, field by field.
type Place struct {
	Position int64 `json:"p" ch:"position"`
	// Stored is when the row was stored, in µs since 1970. A withdrawal has 0, and so comes first in its round.
	Stored int64  `json:"t,omitempty" ch:"stored"`
	Site   string `json:"s,omitempty" ch:"site_id"`
	Device string `json:"d,omitempty" ch:"device"`
	ID     string `json:"i,omitempty" ch:"id"`
	Day    string `json:"y,omitempty" ch:"date"`
}

// Cursor says how far a reader has come.
type Cursor struct {
	Place
	// Scope is a hash of the view and the site that it reads.
	Scope uint32 `json:"c"`
	// Horizon is the one under which it was given out.
	Horizon int64 `json:"h"`
}

// Beyond returns the cursor that follows all entries up to a horizon.
func (c Cursor) Beyond(horizon int64) Cursor {
	return Cursor{Place: Place{Position: horizon + 1}, Scope: c.Scope, Horizon: horizon}
}

// String returns the cursor as callers get it.
func (c Cursor) String() string {
	text, _ := json.Marshal(c) //nolint:errchkjson // it has only numbers and strings
	return base64.RawURLEncoding.EncodeToString(text)
}

// Present stands for a cursor that follows all that is stored.
const Present = "now"

// Resume returns the cursor of a caller who reads a site, or all sites for "". An empty text is the beginning. Its errors are fit for gRPC.
func (j *Journal) Resume(ctx context.Context, text, site string) (Cursor, error) {
	start := Cursor{Scope: crc32.ChecksumIEEE([]byte(j.Name + " " + site))}
	switch text {
	case "":
		return start, nil
	case Present:
		horizon, err := j.Update(ctx)
		return start.Beyond(horizon), err
	}
	var c Cursor
	data, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || json.Unmarshal(data, &c) != nil || c.Position <= 0 {
		return c, status.Error(codes.InvalidArgument, "the cursor is not one that ivstream gave out")
	}
	if c.Scope != start.Scope {
		return c, status.Error(codes.InvalidArgument, "the cursor is of another view or site: ask for those that it came from")
	}
	return c, j.Check(ctx, c)
}

// Check returns an error that is fit for gRPC unless the journal is still the one that a cursor came from.
func (j *Journal) Check(ctx context.Context, c Cursor) error {
	if c.Horizon == 0 {
		return nil // nothing has been read
	}
	known, err := j.hasMark(ctx, c.Horizon)
	if err != nil {
		return fmt.Errorf("look up the cursor: %w", err)
	}
	if !known {
		return status.Error(codes.FailedPrecondition, "the cursor is from before a restore or a repair, or from another installation: "+
			"empty the copy, and read the changes again with no cursor")
	}
	return nil
}
