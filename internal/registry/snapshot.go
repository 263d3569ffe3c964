package registry

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Snapshot is the current version of each site, by its id.
type Snapshot map[string]*Version

// Of returns a site's version, which is an empty one if the site was never applied.
func (s Snapshot) Of(site string) *Version {
	if v := s[site]; v != nil {
		return v
	}
	v, _ := Compile("", &pb.Registry{Site: site}, nil)
	return v
}

// IDs returns the sites' ids in order.
func (s Snapshot) IDs() []string { return slices.Sorted(maps.Keys(s)) }

// Only returns the sites that pass the test.
func (s Snapshot) Only(keep func(site string) bool) Snapshot {
	kept := maps.Clone(s)
	maps.DeleteFunc(kept, func(id string, _ *Version) bool { return !keep(id) })
	return kept
}

// Home returns the site that data of these devices or sensors belongs to: the
// only site there is, or else the only one that has any of them.
func (s Snapshot) Home(ids ...string) (*Version, error) {
	var homes []string
	for name, v := range s {
		if len(s) == 1 || slices.ContainsFunc(ids, v.Site.Knows) {
			homes = append(homes, name)
		}
	}
	switch {
	case len(homes) == 1:
		return s[homes[0]], nil
	case len(s) == 0:
		return nil, errors.New("there is no site yet: run 'ivstream apply SITE.yaml' first, or name the site (--site-id)")
	case len(homes) == 0:
		return nil, fmt.Errorf("none of the sites %s has %q: add it to a site file, or name the site (--site-id)", strings.Join(s.IDs(), ", "), slices.Min(ids))
	}
	slices.Sort(homes)
	return nil, fmt.Errorf("%q could belong to %s: name the site (--site-id)", slices.Min(ids), strings.Join(homes, " or "))
}
