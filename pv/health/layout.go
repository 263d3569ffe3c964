package health

import (
	"cmp"
	"slices"
	"strings"
)

// layout says who belongs where. It is never changed.
//
// Devices that are measured together make a group. The groups of one plane make a circle, within which they are compared.
// The groups of one kind that are washed together make a fleet, which has one level and one dirt.
type layout struct {
	list []Device
	// groupOf is by device, and fleetOf and members are by group. circles has the groups of each.
	groupOf, fleetOf []int
	members, circles [][]int
	fleets           []fleetLayout
	// sharers has, by device, the others on its MPPT.
	sharers [][]int
}

type fleetLayout struct {
	name, kind string
	groups     []int
	devices    int
	keptClean  bool
	// clean and soiled are the devices of its soiling station; clean is −1 if it has none.
	clean, soiled int
}

// partition returns the distinct keys in order of their first use, the position of each item's key, and the items of each key.
func partition(keys []string) (distinct []string, of []int, items [][]int) {
	index := map[string]int{}
	for k, key := range keys {
		if _, known := index[key]; !known {
			index[key], distinct, items = len(distinct), append(distinct, key), append(items, nil)
		}
		of, items[index[key]] = append(of, index[key]), append(items[index[key]], k)
	}
	return distinct, of, items
}

func newLayout(devices []Device) *layout {
	l := &layout{list: devices, sharers: make([][]int, len(devices))}
	var names, planes, fleets []string
	names, l.groupOf, l.members = partition(groupKeys(devices))
	groupsOf := map[string]int{}
	for _, members := range l.members {
		groupsOf[devices[members[0]].fleet()] += count(!devices[members[0]].KeptClean)
	}
	for g, members := range l.members {
		first := &devices[members[0]]
		// A fleet's median needs enough groups. With fewer, each is a fleet by itself.
		fleet, plane := strings.Replace(names[g], "\n", ": ", 1), cmp.Or(first.Plane, first.Kind)
		if first.KeptClean {
			plane = fleet
		} else if groupsOf[first.fleet()] >= fewestPeers {
			fleet = first.fleet()
		}
		fleets, planes = append(fleets, fleet), append(planes, plane)
	}
	_, _, l.circles = partition(planes)
	var groups [][]int
	names, l.fleetOf, groups = partition(fleets)
	for k, name := range names {
		l.fleets = append(l.fleets, l.fleetOver(name, groups[k]))
	}
	var mppts []string
	for _, d := range devices {
		mppts = append(mppts, d.MPPT)
	}
	_, of, sharers := partition(mppts)
	for k, d := range devices {
		if d.MPPT != "" {
			l.sharers[k] = sharers[of[k]]
		}
		if d.KeptClean {
			l.pair(k, slices.IndexFunc(devices, func(twin Device) bool { return twin.ID == d.Twin }))
		}
	}
	return l
}

func (l *layout) fleetOver(name string, groups []int) fleetLayout {
	first := &l.list[l.members[groups[0]][0]]
	f := fleetLayout{name: name, kind: first.Kind, groups: groups, keptClean: first.KeptClean, clean: -1}
	for _, g := range groups {
		f.devices += len(l.members[g])
	}
	return f
}

// pair lets a soiling station speak for all fleets of its kind that are washed with it.
func (l *layout) pair(clean, soiled int) {
	for k := range l.fleets {
		f := &l.fleets[k]
		if soiled >= 0 && l.list[l.members[f.groups[0]][0]].fleet() == l.list[soiled].fleet() && !f.keptClean {
			f.clean, f.soiled = clean, soiled
		}
	}
}
