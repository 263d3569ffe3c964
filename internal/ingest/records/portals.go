package records

import (
	"bytes"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
)

// portal is the export of a monitoring portal or an inverter.
type portal struct {
	mapping.Description
	// mark is a text in lower case that the start of each such text file has.
	mark string
	// head returns the head that starts with the first of some rows, none of which is empty, or nil if it is not the portal's.
	head func(rows []container.Row) *head
}

var portals = []portal{
	{describe("sma", "SMA inverter's web page, or Sunny Explorer", "3 real files of the web page; a simulated one of Sunny Explorer"),
		"version csv", smaHead},
	{describe("isolarcloud", "Sungrow iSolarCloud plant report", "2 real files"), "pv", iSolarCloudHead},
	{describe("solaredge", "SolarEdge monitoring, a chart's CSV file", "1 real file"), "(wh)", solarEdgeHead},
	{describe("alsoenergy", "AlsoEnergy PowerTrack", "a simulated file only, in the layout of a real one"), "timestamp", alsoEnergyHead},
	{describe("meteocontrol", "meteocontrol VCOM, the API's CSV", "a simulated file only, in the layout of the maker's own tests"),
		"timestamp", meteocontrolHead},
	{describe("fusionsolar", "Huawei FusionSolar inverter report", "unverified: a simulated file in the layout that public parsers read"),
		"manageobject", fusionSolarHead},
	{describe("fronius", "Fronius Solar.web report", "unverified: a simulated file in the layout that a public parser reads"),
		"[dd.mm.yyyy", froniusHead},
}

// mayHaveWritten is a quick test that spares most files the search for a head.
func (p *portal) mayHaveWritten(book *container.Book) bool {
	return book.Start == nil || !book.IsJSON() && bytes.Contains(bytes.ToLower(book.Start), []byte(p.mark))
}

func describe(name, title, tested string) mapping.Description {
	return mapping.Description{Name: name, Title: title, Tested: tested}
}

// newHead returns the head that ends with a row. units may be nil.
func newHead(names, units []string, last *container.Row, dateOrder string) *head {
	h := &head{names: slices.Clone(names), joined: slices.Clone(names), line: last.Line, dateOrder: dateOrder}
	for k := 1; k < min(len(names), len(units)); k++ {
		h.joined[k] = heading.WithUnit(names[k], units[k])
	}
	return h
}

// smaHead reads the line of the version, and then the rows of the devices, models, serial numbers, channels, kinds and units.
func smaHead(rows []container.Row) *head {
	const serialRow, channelRow, unitRow = 3, 4, 6
	if len(rows) <= unitRow || !strings.HasPrefix(rows[0].First(), "Version CSV") || rows[channelRow].Cell(0) != "" {
		return nil
	}
	serials, units := &rows[serialRow], &rows[unitRow]
	names := slices.Clone(rows[channelRow].Cells)
	count, seen := map[[2]string]int{}, map[[2]string]int{}
	isOfOne := true
	for k := 1; k < len(names); k++ {
		count[[2]string{serials.Cell(k), names[k]}]++
		isOfOne = isOfOne && (names[k] == "" || serials.Cell(k) == serials.Cell(1))
	}
	for k := 1; k < len(names); k++ {
		key := [2]string{serials.Cell(k), names[k]}
		if names[k] != "" && count[key] > 1 {
			names[k] = withInput(names[k], seen[key])
		}
		if names[k] != "" && !isOfOne {
			names[k] = "SN" + serials.Cell(k) + " " + names[k]
		}
		seen[key]++
	}
	names[0] = "time"
	h := newHead(names, units.Cells, units, cell.DateOrderOf(units.Cell(0)))
	if isOfOne {
		h.device = serials.Cell(1)
	}
	if version := strings.Join(rows[0].Cells, " "); strings.Contains(version, "Decimalpoint comma") {
		h.mark = ','
	} else if strings.Contains(version, "Decimalpoint dot") {
		h.mark = '.'
	}
	return h
}

// withInput gives the n-th channel of one name the letter of its input, as SMA does elsewhere: "DcMs.Vol[B] (Avg)".
func withInput(channel string, n int) string {
	name, statistic, _ := strings.Cut(channel, " (")
	name += "[" + string(rune('A'+n)) + "]"
	if statistic != "" {
		name += " (" + statistic
	}
	return name
}

// startsWith reports whether a row's first two cells are the heading of a time, and one of some others.
func startsWith(r *container.Row, headings ...string) bool {
	return slices.Contains(headings, r.Cell(1)) && heading.Parse(r.Cell(0)).Role == heading.Time
}

func iSolarCloudHead(rows []container.Row) *head {
	if !startsWith(&rows[0], "PV(kWh)", "PV(W)", "PV-Ertrag(W)", "PV-Ertrag(kWh)") {
		return nil
	}
	return newHead(rows[0].Cells, nil, &rows[0], "")
}

func solarEdgeHead(rows []container.Row) *head {
	if rows[0].Cell(0) != "Time" || !startsWith(&rows[0], "Energie (Wh)", "Energy (Wh)") {
		return nil
	}
	return newHead(rows[0].Cells, nil, &rows[0], "")
}

// alsoEnergyHead reads the rows of the site, the devices, "device, channel" and the units.
func alsoEnergyHead(rows []container.Row) *head {
	const deviceRow, channelRow, unitRow = 1, 2, 3
	if len(rows) <= unitRow || rows[channelRow].Cell(0) != "Timestamp" || rows[unitRow].Cell(0) != "" ||
		!strings.HasPrefix(rows[channelRow].Cell(1), rows[deviceRow].Cell(1)+", ") {
		return nil
	}
	h := newHead(rows[channelRow].Cells, rows[unitRow].Cells, &rows[unitRow], "")
	h.usualOrder = "mdy"
	return h
}

// meteocontrolHead reads the rows of the devices' types, their ids and the abbreviations. Types may share ids.
func meteocontrolHead(rows []container.Row) *head {
	const typeRow, idRow, nameRow = 0, 1, 2
	if len(rows) <= nameRow || rows[typeRow].Cell(0) != "type" || rows[idRow].Cell(0) != "id" || rows[nameRow].Cell(0) != "timestamp" {
		return nil
	}
	names := slices.Clone(rows[nameRow].Cells)
	for k := 1; k < len(names); k++ {
		names[k] = strings.Join(strings.Fields(rows[typeRow].Cell(k)+" "+rows[idRow].Cell(k)+" "+names[k]), " ")
	}
	return newHead(names, nil, &rows[nameRow], "")
}

// fusionSolarHead reads the headings. Each row names its inverter under ManageObject.
func fusionSolarHead(rows []container.Row) *head {
	if !slices.Contains(rows[0].Cells, "ManageObject") || !slices.Contains(rows[0].Cells, "Start Time") {
		return nil
	}
	return newHead(rows[0].Cells, nil, &rows[0], "")
}

// froniusHead reads the headings, and the units that start with the pattern of the dates.
func froniusHead(rows []container.Row) *head {
	if len(rows) < 2 || !strings.HasPrefix(rows[1].Cell(0), "[dd.MM.yyyy") || rows[0].Filled() < 2 {
		return nil
	}
	return newHead(rows[0].Cells, rows[1].Cells, &rows[1], "dmy")
}
