package cli

import (
	"errors"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"
)

// Instant is a flag that holds a time. Without an offset it is UTC.
type Instant struct{ *timestamppb.Timestamp }

// String implements pflag.Value.
func (i *Instant) String() string {
	if i.Timestamp == nil {
		return ""
	}
	return i.AsTime().Format(time.RFC3339Nano)
}

// Type implements pflag.Value.
func (*Instant) Type() string { return "time" }

// Set implements pflag.Value.
func (i *Instant) Set(text string) error {
	for _, day := range []string{"2006-01-02T", "2006-01-02 "} {
		for _, layout := range []string{day + "15:04:05Z07:00", day + "15:04Z07:00", day + "15:04:05", day + "15:04", time.DateOnly} {
			if t, err := time.Parse(layout, text); err == nil {
				i.Timestamp = timestamppb.New(t)
				return nil
			}
		}
	}
	return errors.New("write a time as 2026-05-04 or 2026-05-04T12:00:00+02:00")
}
