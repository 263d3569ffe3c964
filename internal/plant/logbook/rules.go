package logbook

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Limits on the log.
const (
	// MaxEntries is the most entries of one site, withdrawn ones included.
	MaxEntries = 20_000
	// MaxTextBytes is the longest text or reason.
	MaxTextBytes = 10_000
	// MaxAttachedBytes is the size of all files of one entry together.
	MaxAttachedBytes = 32 << 20

	maxAttachments = 50
	maxReadings    = 100
	// mostAhead allows for a site's time that is given as UTC, in the zone that is furthest east.
	mostAhead = 14 * time.Hour
)

// Prepare checks a new entry, and returns it as the log keeps it: with the sizes and hashes of its files, but not their data.
func Prepare(s *site.Site, given *pb.LogEntry) (*pb.LogEntry, error) {
	e := &pb.LogEntry{
		Kind: strings.ToLower(given.GetKind()), Time: given.GetTime(), Until: given.GetUntil(), Text: given.GetText(),
		Devices: given.GetDevices(), Location: given.GetLocation(), Tags: given.GetTags(), Readings: given.GetReadings(),
	}
	for _, a := range given.GetAttachments() {
		hash := sha256.Sum256(a.GetData())
		kept := &pb.Attachment{Name: a.GetName(), Size: uint64(len(a.GetData())), Sha256: hex.EncodeToString(hash[:])}
		e.Attachments = append(e.Attachments, kept)
	}
	for _, err := range []error{checkKindAndTime(e), checkContent(e), checkAttachments(e.GetAttachments()), selection.Of(e).Check()} {
		if err != nil {
			return nil, err
		}
	}
	for _, name := range e.GetDevices() {
		if !selection.IsPattern(name) && s.DeviceAt(name, e.GetTime().AsTime()) == nil {
			return nil, fmt.Errorf("the site has no device %q at that time: 'ivstream devices' lists them", name)
		}
	}
	if !selection.Of(e).IsEmpty() && len(Covered(s, e)) == 0 {
		return nil, errors.New("the entry covers no device: 'ivstream devices' lists their locations and tags")
	}
	return e, nil
}

func checkKindAndTime(e *pb.LogEntry) error {
	year := e.GetTime().AsTime().Year()
	switch {
	case !slices.Contains(Kinds(), e.GetKind()):
		return fmt.Errorf("the kind %q is not one of %s", e.GetKind(), strings.Join(Kinds(), ", "))
	case !e.GetTime().IsValid() || year < 1971 || year > 2099 || e.GetUntil().AsTime().Year() > 2099:
		return errors.New("the entry needs a time in the years 1971 to 2099")
	case e.GetKind() != Maintenance && e.GetKind() != Note && time.Until(e.GetTime().AsTime()) > mostAhead:
		return fmt.Errorf("a %s cannot lie in the future: log it once it is done, or log the plan as a note", e.GetKind())
	case e.GetKind() == Maintenance && e.GetUntil() == nil:
		return errors.New("maintenance needs its end (--until), which may lie ahead: its sweeps count in no aggregate until then")
	case e.GetUntil() != nil && !e.GetUntil().AsTime().After(e.GetTime().AsTime()):
		return errors.New("the entry's end (--until) must be later than its start, and is not itself included")
	}
	return nil
}

func checkContent(e *pb.LogEntry) error {
	if len(e.GetText()) > MaxTextBytes {
		return fmt.Errorf("the text has more than the limit of %d bytes: attach it as a file", MaxTextBytes)
	}
	if len(e.GetReadings()) > maxReadings {
		return fmt.Errorf("there are more than the limit of %d readings: attach them as a file", maxReadings)
	}
	for name, value := range e.GetReadings() {
		if err := errors.Join(intake.CheckName("reading", name), intake.CheckName("reading's value", value)); err != nil {
			return err
		}
	}
	return nil
}

func checkAttachments(files []*pb.Attachment) error {
	if len(files) > maxAttachments {
		return fmt.Errorf("%d files are more than the limit of %d for one entry", len(files), maxAttachments)
	}
	var size uint64
	for k, a := range files {
		name := a.GetName()
		if err := intake.CheckName("file", name); err != nil {
			return err
		}
		if strings.Trim(name, ".") == "" || strings.ContainsAny(name, `/\`) {
			return fmt.Errorf("%q is no name for an attached file: give one without a folder", name)
		}
		if slices.ContainsFunc(files[:k], func(other *pb.Attachment) bool { return other.GetName() == name }) {
			return fmt.Errorf("two attached files are named %q", name)
		}
		size += a.GetSize()
	}
	if size > MaxAttachedBytes {
		return fmt.Errorf("the files have more than the limit of %d MiB for one entry", MaxAttachedBytes>>20)
	}
	return nil
}

// Twin returns the standing entry that says the same as a prepared one, or nil. So adding an entry twice adds it once.
func Twin(log []*pb.LogEntry, e *pb.LogEntry) *pb.LogEntry {
	for _, other := range log {
		if other.GetKind() != e.GetKind() || !proto.Equal(other.GetTime(), e.GetTime()) {
			continue
		}
		content := proto.CloneOf(other)
		content.Id, content.Who, content.Recorded = e.GetId(), e.GetWho(), e.GetRecorded()
		if proto.Equal(content, e) {
			return other
		}
	}
	return nil
}

// Find returns the entry with that id, or nil.
func Find(log []*pb.LogEntry, id string) *pb.LogEntry {
	if k := slices.IndexFunc(log, func(e *pb.LogEntry) bool { return e.GetId() == id }); k >= 0 {
		return log[k]
	}
	return nil
}
