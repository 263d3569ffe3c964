package health

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"maps"
	"slices"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/plant/logbook"
	"github.com/ivstream/ivstream/pv/health"
)

// methodsVersion rises when a change of the code changes what health finds, or the form of its saved states.
const methodsVersion = 2

// readWashes takes the washes from the plant's log, and parts the devices of a kind that were not always washed together.
func (s *source) readWashes() {
	s.washes = map[health.Day][]int{}
	for _, e := range logbook.Entries(s.Site, s.Version.Registry.GetLog()) {
		if e.GetKind() != logbook.Wash {
			continue
		}
		day := s.Day(e.GetTime().AsTime())
		for _, id := range e.Covered {
			s.washes[day] = append(s.washes[day], s.index[id])
		}
	}
	// A part is a kind with its days of washing. Each day splits the parts that it touches.
	parts := make([]string, len(s.Devices))
	for _, day := range slices.Sorted(maps.Keys(s.washes)) {
		s.washes[day] = slices.Compact(slices.Sorted(slices.Values(s.washes[day])))
		longer := map[string]string{}
		for _, device := range s.washes[day] {
			longer[parts[device]] = cmp.Or(longer[parts[device]], strconv.Itoa(len(longer))+"@"+day.String())
			parts[device] = longer[parts[device]]
		}
	}
	firsts, counts := map[[2]string]string{}, map[string]int{}
	for k, d := range s.Devices {
		if key := [2]string{d.Kind, parts[k]}; firsts[key] == "" && !d.KeptClean {
			firsts[key] = d.ID
			counts[d.Kind]++
		}
	}
	for k := range s.Devices {
		if d := &s.Devices[k]; counts[d.Kind] > 1 && !d.KeptClean {
			d.Wash = "washed with " + firsts[[2]string{d.Kind, parts[k]}]
		}
	}
}

// hashSettings covers all that health rests on but the data and the washes. A note in the log is no part of it.
func (s *source) hashSettings() {
	h, r := fnv.New64a(), s.Version.Registry
	fmt.Fprint(h, methodsVersion, r.GetText())
	for _, name := range slices.Sorted(maps.Keys(r.GetFiles())) {
		h.Write(r.GetFiles()[name])
	}
	for _, certificate := range r.GetCertificates() {
		data, _ := proto.MarshalOptions{Deterministic: true}.Marshal(certificate) // it was read from that form
		h.Write(data)
	}
	for _, d := range s.Devices {
		fmt.Fprintln(h, d.Wash)
	}
	s.settings = h.Sum64()
}

// inputs returns a hash, never 0, of the settings and of the washes up to a day.
func (s *source) inputs(until health.Day) uint64 {
	h := fnv.New64a()
	fmt.Fprint(h, s.settings)
	for _, day := range slices.Sorted(maps.Keys(s.washes)) {
		if washed := s.washes[day]; day <= until {
			sum := 0
			for _, device := range washed {
				sum += device
			}
			fmt.Fprintln(h, day, len(washed), sum)
		}
	}
	return h.Sum64() | 1
}
