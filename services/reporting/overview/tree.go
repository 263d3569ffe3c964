// Package overview answers the operator's pages from the views of health: the map of a
// place, where its power goes, a device's days, and the curves that show a fault.
package overview

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/plant/site"
)

// node is a location, a device or a run of devices. Its devices are those from first to before end, in the tree's order.
type node struct {
	label, location string
	first, end      int
	// children are the places within a location, and then its own devices.
	children []*node
	// device is set for a device, and isRun for a run.
	device *site.Device
	isRun  bool
}

// tree orders a site's devices by their locations. It is never changed.
type tree struct {
	devices []*site.Device
	index   map[string]int
	// places has the site itself under "".
	places map[string]*node
}

func newTree(devices []*site.Device) *tree {
	t := &tree{index: make(map[string]int, len(devices)), places: map[string]*node{"": {}}}
	leaves := make([]node, len(devices))
	for k, d := range devices {
		leaves[k] = node{label: d.ID, location: d.Location, device: d}
		parent := t.place(d.Location)
		parent.children = append(parent.children, &leaves[k])
	}
	t.number(t.places[""])
	return t
}

// place returns a location's node, and adds it and those above it if they are new.
func (t *tree) place(location string) *node {
	if n := t.places[location]; n != nil {
		return n
	}
	cut := strings.LastIndexByte(location, '/')
	n, parent := &node{label: location[cut+1:], location: location}, t.place(location[:max(cut, 0)])
	parent.children = append(parent.children, n)
	t.places[location] = n
	return n
}

func (t *tree) number(n *node) {
	n.first = len(t.devices)
	if n.device != nil {
		t.index[n.device.ID] = n.first
		t.devices = append(t.devices, n.device)
	}
	slices.SortFunc(n.children, func(a, b *node) int {
		if a.isPlace() != b.isPlace() {
			return cmp.Compare(len(b.children), len(a.children))
		}
		return CompareNames(a.label, b.label)
	})
	for _, child := range n.children {
		t.number(child)
	}
	n.end = len(t.devices)
}

func (n *node) isPlace() bool { return len(n.children) > 0 }

// mostCells is as many as a page can show so that each can still be pointed at.
const mostCells = 2500

// subplaces returns the places that divide a place. It passes over a level that has only one.
func (n *node) subplaces() []*node {
	for len(n.children) == 1 && n.children[0].isPlace() {
		n = n.children[0]
	}
	places := slices.DeleteFunc(slices.Clone(n.children), func(child *node) bool { return !child.isPlace() })
	if len(n.children) > mostCells {
		return nil
	}
	return places
}

// cells returns the finest division of a place or run into at most mostCells.
func (t *tree) cells(n *node) []*node {
	cells := []*node{n}
	for slices.ContainsFunc(cells, (*node).isPlace) {
		var finer []*node
		for _, cell := range cells {
			if cell.isPlace() {
				finer = append(finer, cell.children...)
			} else {
				finer = append(finer, cell)
			}
		}
		if len(finer) > mostCells {
			break
		}
		cells = finer
	}
	if len(cells) > 1 || n.end-n.first <= 1 && !n.isRun {
		return cells
	}
	return t.runs(n)
}

// runs divides the devices of a node evenly.
func (t *tree) runs(n *node) (cells []*node) {
	size := (n.end - n.first + mostCells - 1) / mostCells
	for first := n.first; first < n.end; first += size {
		if end := min(first+size, n.end); end-first > 1 {
			cells = append(cells, t.run(n.location, first, end))
		} else {
			cells = append(cells, &node{label: t.devices[first].ID, first: first, end: end, device: t.devices[first]})
		}
	}
	return cells
}

func (t *tree) run(location string, first, end int) *node {
	return &node{label: t.devices[first].ID + " to " + t.devices[end-1].ID, location: location, first: first, end: end, isRun: true}
}

// CompareNames orders names as people do, with row-2 before row-10.
func CompareNames(a, b string) int { return selection.CompareNames(a, b) }
