package site

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/plant/selection"
)

// CheckLocation returns an error if no device has ever been at a location. A mistyped one must not pass for one with nothing wrong.
func (s *Site) CheckLocation(location string) error {
	if location == "" {
		return nil
	}
	wanted := selection.Selection{Location: location}
	if err := wanted.Check(); err != nil {
		return err
	}
	matcher := wanted.Matcher()
	for _, device := range s.Devices {
		if slices.ContainsFunc(device.Periods(), func(d *Device) bool { return d.SelectedBy(matcher) }) {
			return nil
		}
	}
	const mostNamed = 12
	known := s.Locations(selection.Selection{}, 1)
	if len(known) == 0 {
		return fmt.Errorf("there is no location %q: the site file gives its devices none", location)
	}
	if len(known) > mostNamed {
		known = append(known[:mostNamed], "…")
	}
	return fmt.Errorf("there is no location %q: a location starts with one of %s", location, strings.Join(known, ", "))
}
