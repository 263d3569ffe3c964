package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() { register(newRatingCommand) }

func newRatingCommand() *cobra.Command {
	var (
		at      pb.ReportingConditions
		request = pb.GetRatingRequest{Conditions: &at}
		filter  func() *pb.ResultFilter
	)
	cmd := cli.Client(&cobra.Command{
		Use:   "rating",
		Short: "Give the power at STC and the capacity of a device or a plant, from the inverters' records",
		Long: `Rating gives two DC powers of the selected devices as they stand, with their soiling: that at
STC, and the capacity under reporting conditions, by the regression of ASTM E2848. Only
records at the maximum of power count. The sweeps of the same days are shown beside them.

Without --from it takes the last 30 days that have records.`,
	}, func(c *cli.Call) error {
		request.Site, request.Filter = c.Site, filter()
		response, err := pb.NewEnergyServiceClient(c.Conn).GetRating(c.Context(), &request)
		if err != nil {
			return err
		}
		printRating(c, response)
		for _, note := range response.GetNotes() {
			c.PrintErrln(note)
		}
		return nil
	})
	filter = dayFilterFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&request.By, "by", "", "device, for one row for each")
	optionalFlag(flags, &at.Irradiance, "irradiance", "reporting irradiance in `W/m²`, instead of the records' 60th percentile")
	optionalFlag(flags, &at.AmbientTemperature, "air", "reporting temperature of the air in `°C`, instead of the records' mean")
	optionalFlag(flags, &at.WindSpeed, "wind", "reporting wind speed in `m/s`, instead of the records' mean")
	return cmd
}

func printRating(c *cli.Call, response *pb.GetRatingResponse) {
	out := c.Out
	if formatOf(c.Command) == cli.JSON {
		out.Message(response)
		return
	}
	text := func(e *pb.Estimate) string { return cmp.Or(e.GetText(), "-") }
	for _, r := range response.GetRatings() {
		if !out.ForPeople() {
			recordRating(out, r)
			continue
		}
		out.Header("devices", "records", "power at STC", "of nameplate", "by sweeps", "capacity")
		stc := r.GetStc()
		out.Cells(cmp.Or(r.GetDevice(), fmt.Sprint(stc.GetDevices())), fmt.Sprint(stc.GetRecords()), text(stc.GetPower()),
			text(stc.GetOfNameplate()), text(r.GetSweepsOfNameplate()), text(r.GetCapacity().GetPower()))
	}
	if !out.ForPeople() {
		return
	}
	out.Cells()
	out.Cells(fmt.Sprintf("The records are from %s to %s.", response.GetFirstDay(), response.GetLastDay()))
	if at := response.GetConditions(); at != nil {
		wind := "the period's own wind"
		if at.WindSpeed != nil {
			wind = fmt.Sprintf("a wind of %g m/s", at.GetWindSpeed())
		}
		out.Cells(fmt.Sprintf("The capacity is at %g W/m², in air of %g °C and %s.", at.GetIrradiance(), at.GetAmbientTemperature(), wind))
	}
	if ratings := response.GetRatings(); len(ratings) == 1 {
		out.Cells()
		out.Cells("source, at STC", "kind", "contribution (k=1)", "share")
		for _, line := range ratings[0].GetStc().GetLines() {
			out.Cells(contributionCells(line, "W")...)
		}
	}
}

// recordRating prints a rating as one flat row. Each value is followed by its standard uncertainty.
func recordRating(out *cli.Printer, r *pb.Rating) {
	names := []string{"device", "devices", "records", "refusal"}
	stc := r.GetStc()
	values := []json.RawMessage{
		asJSON(r.GetDevice()), json.RawMessage(fmt.Sprint(stc.GetDevices())), json.RawMessage(fmt.Sprint(stc.GetRecords())),
		asJSON(cmp.Or(stc.GetRefusal(), r.GetCapacity().GetRefusal())),
	}
	add := func(name string, e *pb.Estimate) {
		names = append(names, name, "u_"+name)
		if e == nil {
			values = append(values, json.RawMessage("null"), json.RawMessage("null"))
			return
		}
		values = append(values, strconv.AppendFloat(nil, e.GetValue(), 'g', -1, 64), strconv.AppendFloat(nil, e.GetU(), 'g', -1, 64))
	}
	add("pmax_stc", stc.GetPower())
	add("of_nameplate", stc.GetOfNameplate())
	add("sweeps_of_nameplate", r.GetSweepsOfNameplate())
	add("capacity", r.GetCapacity().GetPower())
	out.Record(names, values)
}
