package reporting

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/platform/auth"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
	"github.com/ivstream/ivstream/services/reporting/alerts"
	"github.com/ivstream/ivstream/services/reporting/overview"
	"github.com/ivstream/ivstream/services/reporting/summary"
)

// stamp returns nil for the zero time.
func stamp(t time.Time) *timestamppb.Timestamp {
	if t.IsZero() {
		return nil
	}
	return timestamppb.New(t)
}

// ListSites implements pb.DashboardServiceServer.
func (s *Service) ListSites(ctx context.Context, _ *pb.ListSitesRequest) (*pb.ListSitesResponse, error) {
	sites, err := s.Registry.Visible(ctx)
	response := &pb.ListSitesResponse{Codes: map[string]string{}, Allowed: allowedCalls(auth.Caller(ctx))}
	for _, id := range sites.IDs() {
		site := sites[id].Site
		response.Sites = append(response.Sites, &pb.SiteSummary{Id: id, Name: site.Name, Devices: uint32(len(site.Devices)), Timezone: summary.Zone(sites[id]).String()})
	}
	for _, code := range stc.Codes() {
		response.Codes[code] = stc.Explain(code)
	}
	return response, err
}

// GetPlant implements pb.DashboardServiceServer.
func (s *Service) GetPlant(ctx context.Context, r *pb.GetPlantRequest) (*pb.GetPlantResponse, error) {
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	settings, err := alerts.SettingsOf(v.Site)
	if err != nil {
		return nil, err
	}
	plant, err := s.plants.Glance(ctx, v, settings.Window)
	if err != nil {
		return nil, err
	}
	open, err := alerts.Open(ctx, s.DB, v.Registry.GetSite())
	if err != nil {
		return nil, err
	}
	kinds := map[string][]string{}
	for _, a := range open {
		if a.GetKind() != alerts.Sensor && a.GetKind() != alerts.Certificate {
			kinds[a.GetSubject()] = append(kinds[a.GetSubject()], a.GetKind())
		}
	}
	median, measured := summary.MedianShare(plant.Standings)
	response := &pb.GetPlantResponse{
		Total: uint32(len(plant.Standings)), Measured: uint32(measured), LastSweep: stamp(plant.LastSweep),
		Sweeps: uint32(plant.Sweeps), Ok: uint32(plant.OK), Waiting: uint32(plant.Waiting), OpenAlerts: uint32(len(open)),
	}
	if measured > 0 {
		response.MedianShare = &median
	}
	if err := selection.Of(r).Check(); err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	if err := v.Site.CheckLocation(r.GetLocation()); err != nil {
		return nil, status.Error(codes.NotFound, err.Error())
	}
	addCondition, err := s.places.Conditions(ctx, v)
	if err != nil {
		return nil, err
	}
	search, selected := overview.NewSearch(r.GetSearch()), selection.Of(r).Matcher()
	var found []*pb.DeviceStanding
	for _, standing := range plant.Standings {
		if search.Finds(standing.Device) && standing.Device.SelectedBy(selected) {
			found = append(found, describeStanding(standing, kinds[standing.Device.ID]))
			addCondition(found[len(found)-1])
		}
	}
	sortUnswept(found)
	first := min(len(found), int(r.GetOffset()))
	response.Matching = uint32(len(found))
	response.Devices = found[first:min(len(found), first+int(min(cmp.Or(r.GetLimit(), 50), largestPage)))]
	return response, nil
}

// sortUnswept orders the devices with no ok result, which come last, by their health: those with a fault first, then the lowest.
func sortUnswept(all []*pb.DeviceStanding) {
	first := slices.IndexFunc(all, func(d *pb.DeviceStanding) bool { return d.Share == nil })
	if first < 0 {
		return
	}
	share := func(d *pb.DeviceStanding) float64 { return *cmp.Or(d.HealthShare, new(math.Inf(1))) }
	slices.SortStableFunc(all[first:], func(a, b *pb.DeviceStanding) int {
		return cmp.Or(min(len(b.GetFaults()), 1)-min(len(a.GetFaults()), 1), cmp.Compare(share(a), share(b)))
	})
}

func describeStanding(s *summary.Standing, alertKinds []string) *pb.DeviceStanding {
	d := &pb.DeviceStanding{Device: s.Device.ID, Nameplate: s.Device.Nameplate(), Findings: s.Usual(0.5), LastSweep: stamp(s.LastSweep), Alerts: alertKinds}
	d.Name, d.Location = s.Device.Name, s.Device.Location
	if s.Measured() {
		d.Day, d.PmaxStc, d.UPmaxStc, d.Share = s.Day.Format(time.DateOnly), new(s.Power), new(s.U), new(s.Share())
		d.KPmaxStc = s.K
	}
	if s.PeerShare > 0 {
		d.PeerShare = new(s.PeerShare)
	}
	return d
}

// GetDevice implements pb.DashboardServiceServer.
func (s *Service) GetDevice(ctx context.Context, r *pb.GetDeviceRequest) (*pb.GetDeviceResponse, error) {
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	response := &pb.GetDeviceResponse{Reasons: map[string]uint32{}}
	d := v.Site.Device(r.GetDevice())
	if d != nil {
		response.ModuleType, response.Series, response.Parallel, response.Nameplate = d.Module.ID, uint32(d.Series), uint32(d.Parallel), d.Nameplate()
		response.Name, response.Location, response.Serial = d.Name, d.Location, d.Serial
		for _, sensor := range d.Sensors() {
			response.Sensors = append(response.Sensors, sensor.ID)
		}
	}
	err = s.DB.Each(ctx, "SELECT day, sweeps, ok, pmax_stc, u_pmax_stc, ifNull(k_pmax_stc, 0), certificates, last_sweep, reasons "+
		"FROM ivstream.daily WHERE site = ? AND device = ? ORDER BY day",
		[]any{v.Registry.GetSite(), r.GetDevice()}, func(rows driver.Rows) error {
			var (
				day        pb.Day
				date, last time.Time
				reasons    map[string]uint32
			)
			err := rows.Scan(&date, &day.Sweeps, &day.Ok, &day.PmaxStc, &day.UPmaxStc, &day.KPmaxStc, &day.Certificates, &last, &reasons)
			day.Day, day.LastSweep, response.Days = date.Format(time.DateOnly), stamp(last), append(response.Days, &day)
			for reason, n := range reasons {
				response.Reasons[reason] += n
			}
			return err
		})
	if err == nil && d == nil && len(response.GetDays()) == 0 {
		return nil, status.Errorf(codes.NotFound, "the site %q has no device %q", v.Registry.GetSite(), r.GetDevice())
	}
	return response, err
}
