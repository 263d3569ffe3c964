package container

import (
	"bytes"
	"cmp"
	"encoding/json"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/heading"
)

// maxSeriesDepth is how many objects deep a portal's answer may hold its time series.
const maxSeriesDepth = 4

// timeSeriesIn returns the lists of timed objects in an answer such as {"energy": {"unit": "Wh", "values": [{"date": …, "value": 3}]}}.
// A bare "value" takes the name and the unit of the objects around it, which begin as name and unit.
func timeSeriesIn(object JSONObject, name, unit string, depth int) (found [][]JSONObject) {
	unit = cmp.Or(JSONCell(object["unit"]), unit)
	for key, value := range object {
		var inner JSONObject
		var list []JSONObject
		switch {
		case depth == 0 || bytes.IndexByte(value, '[') < 0:
		case value[0] == '{' && json.Unmarshal(value, &inner) == nil:
			found = append(found, timeSeriesIn(inner, key, unit, depth-1)...)
		case value[0] == '[' && json.Unmarshal(value, &list) == nil && len(list) > 0 && isTimedReading(list[0]):
			found = append(found, nameValues(list, heading.WithUnit(cmp.Or(name, key), unit)))
		}
	}
	return found
}

// isTimedReading reports whether an object has a date and a number, and is not a point of a curve.
func isTimedReading(object JSONObject) bool {
	has, dated := map[heading.Role]bool{}, false
	for key, value := range object {
		r := heading.Parse(key).Role
		_, isStamp := cell.NumberStamp(JSONCell(value))
		has[r], dated = true, dated || (r == heading.Time || r == heading.Date) && (isStamp || cell.IsDate(JSONCell(value)))
	}
	return dated && len(object) > 1 && (!has[heading.Voltage] || !has[heading.Current])
}

func nameValues(list []JSONObject, name string) []JSONObject {
	for _, object := range list {
		if value, ok := object["value"]; ok && object["unit"] == nil {
			delete(object, "value")
			object[name] = value
		}
	}
	return list
}

// holdsCurve reports whether an object is a sweep, so that a time series in it is only a log beside its points.
func holdsCurve(object JSONObject) bool {
	for key, text := range flatten(object) {
		if r := heading.Parse(key).Role; r == heading.Isc || cell.IsList(text) && !strings.Contains(text, "{") || heading.IsPacked(text) {
			return true
		}
	}
	return false
}
