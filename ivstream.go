// Package ivstream reads site files and tracers' files for the measurement model,
// package [github.com/ivstream/ivstream/pv/stc]. It needs no server.
package ivstream

import (
	"context"
	"errors"
	"fmt"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/pv/stc"
)

// Site is a loaded site file. It is safe for concurrent use.
type Site struct{ engine *analysis.Engine }

// LoadSite reads a site file. Its errors give the line and the cause.
func LoadSite(path string) (*Site, error) {
	if path == "" {
		return nil, errors.New("the path of the site file is empty")
	}
	s, _, err := site.Load(path)
	if err != nil {
		return nil, err
	}
	return &Site{analysis.New(s)}, nil
}

// Setup returns the set-up that a sweep was measured with, or nil if the site does not have its device. Do not change it.
func (s *Site) Setup(sweep *stc.Sweep) *stc.Setup {
	return s.engine.Site().SetupAt(sweep.Device, sweep.Time)
}

// Measurements is the content of some files.
type Measurements struct {
	// Sweeps are in the order read.
	Sweeps []*stc.Sweep
	// Log has the sensors' readings and the sweeps, for [stc.Options].
	Log *stc.Log
	// Notices say what the reader had to assume.
	Notices []string
}

// ReadFiles reads tracers' and loggers' files, or folders of them, in any layout that the command line reads.
// If some sweep or file cannot be read, the error says which and why, and all others are still returned.
func (s *Site) ReadFiles(paths ...string) (Measurements, error) {
	var m Measurements
	var refusals []error
	files := sweepquery.Files{Engine: s.engine, Report: func(message string, refused bool) {
		if refused {
			refusals = append(refusals, errors.New(message))
		} else {
			m.Notices = append(m.Notices, message)
		}
	}}
	var err error
	if m.Sweeps, m.Log, err = files.Gather(context.Background(), paths); err != nil {
		refusals = append(refusals, fmt.Errorf("read the files: %w", err))
	}
	return m, errors.Join(refusals...)
}
