package bus

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/platform/atomicfile"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// spareLines is how many outdated lines the journal's file may hold before it is written anew.
const spareLines = 2000

// Period is the raw data of one site in a message.
type Period struct {
	Site   string    `json:"site"`
	From   time.Time `json:"from"`
	Until  time.Time `json:"until"`
	Sweeps int       `json:"sweeps,omitempty"`
	Frames int       `json:"frames,omitempty"`
	// Tables counts tables of operating records.
	Tables int `json:"tables,omitempty"`
}

// Periods has one Period for each site.
type Periods []Period

// With widens the period of a site by another, or adds it.
func (all Periods) With(p Period) Periods {
	k := slices.IndexFunc(all, func(other Period) bool { return other.Site == p.Site })
	if k < 0 {
		return append(all, p)
	}
	if p.From.Before(all[k].From) {
		all[k].From = p.From
	}
	if p.Until.After(all[k].Until) {
		all[k].Until = p.Until
	}
	all[k].Sweeps += p.Sweeps
	all[k].Frames += p.Frames
	all[k].Tables += p.Tables
	return all
}

func periodsOf(rawBatch []byte) (periods Periods) {
	var sweep pb.Sweep
	// The points are most of a batch, and are skipped.
	err := EachField(rawBatch, rawSweepsField, func(packed []byte) error {
		return EachField(packed, packedSweepField, func(header []byte) error {
			err := proto.Unmarshal(header, &sweep)
			at := sweep.GetTime().AsTime()
			periods = periods.With(Period{Site: sweep.GetSite(), From: at, Until: at, Sweeps: 1})
			return err
		})
	})
	frames, framesErr := FramesIn(rawBatch)
	if err != nil || framesErr != nil {
		return nil
	}
	for _, frame := range frames {
		at := frame.GetTime().AsTime()
		periods = periods.With(Period{Site: frame.GetSite(), From: at, Until: at, Frames: 1})
	}
	var table pb.RecordTable
	err = EachField(rawBatch, rawTablesField, func(element []byte) error {
		err := proto.Unmarshal(element, &table)
		for k, at := range table.GetTimes() {
			periods = periods.With(Period{Site: table.GetSite(), From: at.AsTime(), Until: at.AsTime(), Tables: max(1-k, 0)})
		}
		return err
	})
	if err != nil {
		return nil
	}
	return periods
}

// entry is a line of the journal. It says that a message was confirmed or, if Through is set,
// that those from Sequence to Through are no longer needed: all of them, or those of Subject.
type entry struct {
	Stream   Stream  `json:"stream"`
	Sequence uint64  `json:"sequence"`
	Through  uint64  `json:"through,omitempty"`
	Subject  string  `json:"subject,omitempty"`
	Periods  Periods `json:"periods,omitempty"`
}

// journal lists the messages that JetStream must still have. NATS drops the end of a damaged file without a word,
// so only a second record can tell what was in it. A nil journal records nothing.
// Its file is not synced: after a power cut it may know less, but it never holds up a sender.
type journal struct {
	path string
	log  *slog.Logger

	mu     sync.Mutex
	needed []entry
	lines  int
	// torn is set while the file lacks a line, as on a full disk.
	torn bool
}

func openJournal(path string, log *slog.Logger) (*journal, error) {
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	j := &journal{path: path, log: log}
	for line := range bytes.Lines(text) {
		var e entry
		if json.Unmarshal(line, &e) != nil || !bytes.HasSuffix(line, []byte("\n")) {
			log.Warn("the journal of confirmed messages is damaged, so a loss in JetStream may go unnoticed at this start", "file", path)
			// Lines that struck messages off may be gone too.
			j.needed, j.torn = nil, true
			break
		}
		j.apply(e)
	}
	return j, nil
}

func (j *journal) apply(e entry) {
	j.lines++
	if e.Through == 0 {
		j.needed = append(j.needed, e)
		return
	}
	j.needed = slices.DeleteFunc(j.needed, func(m entry) bool {
		return m.Stream == e.Stream && m.Sequence >= e.Sequence && m.Sequence <= e.Through && (e.Subject == "" || e.Subject == m.Subject)
	})
}

func (j *journal) confirm(stream Stream, sequence uint64, subject string, data []byte) {
	if j == nil {
		return
	}
	e := entry{Stream: stream, Sequence: sequence, Subject: subject}
	if subject == RawSubject {
		e.Periods = periodsOf(data)
	}
	j.add(e)
}

func (j *journal) add(e entry) {
	if j == nil {
		return
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.apply(e)
	var err error
	if j.torn || j.lines > 2*len(j.needed)+spareLines {
		err = j.rewrite()
	} else {
		err = j.appendLine(e)
	}
	if err != nil && !j.torn {
		j.log.Warn("cannot write the journal of confirmed messages", "error", err)
	}
	j.torn = err != nil
}

func (j *journal) appendLine(e entry) error {
	f, err := os.OpenFile(j.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	return errors.Join(json.NewEncoder(f).Encode(e), f.Close())
}

func (j *journal) rewrite() error {
	var text bytes.Buffer
	for _, e := range j.needed {
		if err := json.NewEncoder(&text).Encode(e); err != nil {
			return err
		}
	}
	j.lines = len(j.needed)
	return atomicfile.Write(j.path, text.Bytes(), 0o600)
}

func (j *journal) neededOf(stream Stream) []entry {
	if j == nil {
		return nil
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(j.needed), func(e entry) bool { return e.Stream != stream })
}
