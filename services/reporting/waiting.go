package reporting

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/results"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// ListWaiting implements pb.DashboardServiceServer.
func (s *Service) ListWaiting(ctx context.Context, r *pb.ListWaitingRequest) (*pb.ListWaitingResponse, error) {
	sites, err := s.Registry.Visible(ctx)
	if err != nil {
		return nil, err
	}
	where, response := results.OfSite(ctx, r.GetSite()), &pb.ListWaitingResponse{}
	query := `SELECT site, arrayJoin(reasons) AS reason, count() AS n, uniqExact(device),
			arraySort(groupUniqArray(5)(device)), min(time), max(time)
		FROM ivstream.results WHERE status = 'waiting' AND ` + where.SQL() + " GROUP BY site, reason ORDER BY n DESC, site, reason LIMIT 100"
	err = s.DB.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		w := &pb.Waiting{}
		var first, last time.Time
		err := rows.Scan(&w.Site, &w.Reason, &w.Sweeps, &w.Devices, &w.SomeDevices, &first, &last)
		w.First, w.Last = stamp(first), stamp(last)
		w.Remedy = remedy(w, sites[w.GetSite()])
		response.Groups = append(response.Groups, w)
		return err
	})
	return response, err
}

// remedy explains a reason, and names the sensors whose readings are missing. v is nil for a site that has not been applied.
func remedy(w *pb.Waiting, v *registry.Version) string {
	switch {
	case v == nil:
		return fmt.Sprintf("There is no site %q. Apply a site file with that id, or retract the import and send it to the right site.",
			w.GetSite())
	case w.GetReason() == stc.UnknownDevice:
		return "The site file has no device of this name at that time. Add the device, or give it this name under aliases, and apply the file."
	case len(w.GetSomeDevices()) == 0:
		return stc.Explain(w.GetReason())
	}
	var sensors []string
	d := v.Site.DeviceAt(w.GetSomeDevices()[0], w.GetLast().AsTime())
	switch {
	case d == nil:
	case w.GetReason() == stc.NoTemperature:
		for _, sensor := range d.Temperature.Sensors {
			sensors = append(sensors, sensor.ID)
		}
	case w.GetReason() == stc.NoIrradiance && d.Irradiance.Sensor != nil:
		sensors = append(sensors, d.Irradiance.Sensor.ID)
	}
	switch {
	case len(sensors) > 0:
		return fmt.Sprintf("%s %s needs the readings of %s.", stc.Explain(w.GetReason()), d.ID, strings.Join(sensors, ", "))
	case w.GetReason() == stc.NoTemperature || w.GetReason() == stc.NoIrradiance:
		return "The sweeps came without this reading, and the site file names no sensor for it. Name one, and import its readings."
	}
	return stc.Explain(w.GetReason())
}
