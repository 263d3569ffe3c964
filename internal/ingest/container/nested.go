package container

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/intake"
)

type JSONObject map[string]json.RawMessage

// maxRepetition is how many times its own size a JSON record may grow when each listed sweep gets its outer keys.
const maxRepetition = 20

// sweepsIn returns the object in a text or, for one such as {"device": "a", "sweeps": [{…}, {…}]},
// the objects in its list, each with the outer keys. The objects in a list "frames" follow, as they are.
func sweepsIn(text []byte) ([]JSONObject, error) {
	var outer JSONObject
	if err := json.Unmarshal(text, &outer); err != nil {
		return nil, err
	}
	var frames []JSONObject
	if list := outer["frames"]; list == nil || json.Unmarshal(list, &frames) != nil || len(frames) == 0 {
		return listedSweeps(outer, len(text))
	}
	delete(outer, "frames")
	// What is left may be no sweep, but only a site's name or an empty list.
	mayBeSweep := func(value json.RawMessage) bool {
		return cell.Numeric(string(value)) || value[0] == '[' && len(value) > len("[ ]")
	}
	if !slices.ContainsFunc(slices.Collect(maps.Values(outer)), mayBeSweep) {
		return frames, nil
	}
	sweeps, err := listedSweeps(outer, len(text))
	return append(sweeps, frames...), err
}

// listedSweeps is sweepsIn for an object that was read from a text of the given size.
func listedSweeps(outer JSONObject, size int) ([]JSONObject, error) {
	for _, key := range slices.Sorted(maps.Keys(outer)) {
		value := outer[key]
		var list []JSONObject
		// A list of points has no lists inside, and is read as a cell of pairs.
		if len(outer) > 100 || value[0] != '[' || bytes.IndexByte(value, '{') < 0 || bytes.IndexByte(value[1:], '[') < 0 || json.Unmarshal(value, &list) != nil {
			continue
		}
		if !slices.ContainsFunc(list, holdsNumbers) {
			continue // such as a list of channels, each with a list of its pins
		}
		delete(outer, key)
		for name, v := range outer {
			outer[name] = withoutBulk(v)
		}
		maps.DeleteFunc(outer, func(_ string, v json.RawMessage) bool { return len(v) > maxInherited })

		repeated := 64 // an object's own cost
		for name, v := range outer {
			repeated += len(name) + len(v)
		}
		if repeated*len(list) > maxRepetition*size {
			return nil, fmt.Errorf("its outer keys, repeated for the %d objects in %s, pass the limit of %d times its size: remove those that "+
				"are not needed", len(list), cell.Quote(key), maxRepetition)
		}
		for k, inner := range list {
			list[k] = maps.Clone(outer)
			maps.Copy(list[k], inner)
		}
		return list, nil
	}
	if series := timeSeriesIn(outer, "", "", maxSeriesDepth); len(series) == 1 && !holdsCurve(outer) {
		return series[0], nil
	}
	return []JSONObject{outer}, nil
}

// maxInherited is the size in bytes of the largest outer value that is repeated for each sweep.
const maxInherited = 1000

// withoutBulk returns a large object with only its plain values, and any other value as it is.
func withoutBulk(value json.RawMessage) json.RawMessage {
	var object JSONObject
	if len(value) <= maxInherited || value[0] != '{' || json.Unmarshal(value, &object) != nil {
		return value
	}
	maps.DeleteFunc(object, func(_ string, v json.RawMessage) bool { return v[0] == '{' || v[0] == '[' })
	plain, _ := json.Marshal(object) // it was just read
	return plain
}

// holdsNumbers reports whether an object has, at any depth, something that could be a curve: anything but lists of other objects.
func holdsNumbers(object JSONObject) bool {
	for _, value := range object {
		if value[0] == '{' && bytes.IndexByte(value, '[') >= 0 || value[0] == '[' && len(listCells("", value)) > 0 {
			return true
		}
	}
	return false
}

// listCells returns the cells that a value stands for. A list of points such as [{"V": 0, "I": 8}, …] becomes a list for each
// of its keys, or one value where all points have the same. A list of other objects, with text in them, is no data.
func listCells(key string, value json.RawMessage) map[string]string {
	var points []JSONObject
	if value[0] != '[' || bytes.IndexByte(value, '{') < 0 || json.Unmarshal(value, &points) != nil || len(points) == 0 {
		return map[string]string{key: JSONCell(value)}
	}
	has, allNumbers := map[heading.Role]bool{}, true
	for name, v := range points[0] {
		has[heading.Parse(name).Role] = true
		allNumbers = allNumbers && cell.Numeric(string(v))
	}
	switch {
	case has[heading.Voltage] && has[heading.Current] && len(points[0]) <= intake.MaxReadings && len(points[0])*len(points) <= len(value):
		return transpose(points)
	case allNumbers:
		return map[string]string{key: JSONCell(value)}
	}
	return nil
}

func transpose(points []JSONObject) map[string]string {
	cells := map[string]string{}
	for name := range points[0] {
		items := make([]string, len(points))
		for k, point := range points {
			items[k] = cmp.Or(JSONCell(point[name]), "null")
		}
		r := heading.Parse(name).Role
		varies := slices.ContainsFunc(items, func(item string) bool { return item != items[0] })
		if cells[name] = JSONCell(points[0][name]); r == heading.Voltage || r == heading.Current ||
			varies && slices.Contains(heading.ConditionRoles[:], r) {
			cells[name] = "[" + strings.Join(items, "; ") + "]"
		}
	}
	return cells
}

// JSONCell returns a value as the text of a cell, which is empty for null and for an object.
func JSONCell(value json.RawMessage) string {
	cell := string(value)
	if cell == "" || cell == "null" || cell[0] == '{' || cell[0] == '"' && json.Unmarshal(value, &cell) != nil {
		return ""
	}
	return strings.TrimSpace(cell)
}

// flatten returns an object's values by heading. Those of an inner object keep their own
// keys where that leaves no doubt; {"value": 47, "unit": "C"} and "units": {…} give units.
func flatten(object JSONObject) map[string]string {
	values, inner, uses := make(map[string]string, len(object)), map[string]JSONObject{}, map[string]int{}
	for key, value := range object {
		var o JSONObject
		if value[0] != '{' || json.Unmarshal(value, &o) != nil {
			maps.Copy(values, listCells(key, value))
		} else if v, ok := o["value"]; ok {
			values[heading.WithUnit(key, JSONCell(o["unit"]))] = JSONCell(v)
		} else {
			inner[key] = o
		}
	}
	stated := inner["units"]
	delete(inner, "units")
	for _, o := range inner {
		for key := range o {
			uses[key]++
		}
	}
	for parent, o := range inner {
		for key, value := range o {
			if uses[key] > 1 || object[key] != nil || heading.Elsewhere[cell.Squeeze(parent)] && heading.Parse(key).Role == heading.Temperature {
				key = parent + " " + key
			}
			maps.Copy(values, listCells(key, value))
		}
	}
	for key, unit := range stated {
		if cell, ok := values[key]; ok {
			delete(values, key)
			values[heading.WithUnit(key, JSONCell(unit))] = cell
		}
	}
	return values
}
