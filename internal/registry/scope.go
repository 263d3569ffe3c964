package registry

import (
	"slices"
	"time"
)

// Scope is a set of sweeps of one site.
type Scope struct {
	Devices []string
	// From and Until are both included. A zero time is no bound.
	From, Until time.Time
}

// Affected returns the sweeps whose result can differ between two versions of a site.
func Affected(before, after *Version) []Scope {
	var devices []string
	for _, d := range after.Site.Devices {
		if old := before.Site.Device(d.ID); old == nil || old.Digest() != d.Digest() {
			devices = append(devices, d.ID)
		}
	}
	for _, d := range before.Site.Devices {
		if after.Site.Device(d.ID) == nil {
			devices = append(devices, d.ID)
		}
	}
	if len(devices) == 0 {
		return nil
	}
	slices.Sort(devices)
	return []Scope{{Devices: devices}}
}
