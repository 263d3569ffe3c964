package overview

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/pv/stc"
)

func device(id, location, position string) *site.Device {
	return &site.Device{Setup: stc.Setup{ID: id}, Location: location, PositionLabel: position}
}

func TestNamesAreInTheOrderThatPeopleUse(t *testing.T) {
	want := []string{"", "INV01", "INV02", "INV10", "row", "row-1", "row-1a", "row-2", "row-9", "row-10", "row-19", "row-100", "rows"}
	got := slices.Clone(want)
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(got), func(a, b int) { got[a], got[b] = got[b], got[a] })
	if slices.SortFunc(got, CompareNames); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

// Whatever the locations, a map has each device of its place once, in few enough cells, and opening them leads to single devices.
func TestEveryDeviceCanBeReachedOnTheMap(t *testing.T) {
	for seed := range uint64(12) {
		rng := rand.New(rand.NewPCG(seed, 1))
		fanOut, depth := []int{1, 3, 50, 4000}[seed%4], int(seed/4)
		devices := make([]*site.Device, 1+rng.IntN(12_000))
		for k := range devices {
			var location string
			for range rng.IntN(depth + 2) {
				location += fmt.Sprint("/p", rng.IntN(fanOut))
			}
			devices[k] = device(fmt.Sprint("d", k), location[min(1, len(location)):], "")
		}
		plant, reached := newTree(devices), 0
		var open func(n *node)
		open = func(n *node) {
			cells, next := plant.cells(n), n.first
			for _, cell := range cells {
				if cell.first != next || cell == n || len(cells) > mostCells {
					t.Fatalf("seed %d: %q has %d cells, and one is %+v", seed, n.location, len(cells), cell)
				}
				next = cell.end
				if cell.device != nil {
					reached++
				} else {
					open(cell)
				}
			}
		}
		open(plant.places[""])
		if reached != len(devices) {
			t.Errorf("seed %d: %d of %d devices are reached", seed, reached, len(devices))
		}
	}
}

func TestPositions(t *testing.T) {
	for name, c := range map[string]struct {
		positions []string
		want      layout
	}{
		"a grid in metres":  {[]string{"10,-5", "16.5,-5", "23,-5", "10,25"}, layout{{0, 0}, {1, 0}, {2, 0}, {0, 1}}},
		"rows and columns":  {[]string{"R1C1", "R1C2", "r02-c01"}, layout{{0, 0}, {1, 0}, {0, 1}}},
		"twice the same":    {[]string{"1,1", "1,2", "1,1"}, nil},
		"one has no number": {[]string{"1,1", "east"}, nil},
		"not a number":      {[]string{"1,1", "NaN,Inf"}, nil},
	} {
		var points []point
		for _, position := range c.positions {
			points = append(points, pointOf(device("d", "", position)))
		}
		if got := newLayout(points); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestASearchForgivesSeparatorsAndZeros(t *testing.T) {
	d := &site.Device{Name: "Roof, west", Location: "block-1/INV02"}
	d.ID = "string-023"
	for typed, want := range map[string]bool{
		"": true, " string-023 ": true, "string 23": true, "Str_23": true, "inv 2": true, "roof west": true, "ring-02": true,
		"string 2": false, "string 230": false, "inv 1": false, "?": false,
	} {
		if NewSearch(typed).Finds(d) != want {
			t.Errorf("%q: want %v", typed, want)
		}
	}
}
