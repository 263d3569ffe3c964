package overview

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/lsq"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// mostPeers give a median as well as thousands do.
const mostPeers = 50

// DeviceRecords returns a day of a device's records, and the medians of its peers'. Its errors are fit for gRPC.
func DeviceRecords(ctx context.Context, db *store.DB, s *site.Site, r *pb.GetDeviceRecordsRequest) (*pb.GetDeviceRecordsResponse, error) {
	d := s.Device(r.GetDevice())
	if d == nil {
		return nil, status.Errorf(codes.NotFound, "the site %q has no device %q", s.ID, r.GetDevice())
	}
	if _, err := time.Parse(time.DateOnly, r.GetDay()); err != nil && r.GetDay() != "" {
		return nil, status.Errorf(codes.InvalidArgument, "the day %.40q must be written as 2026-03-31", r.GetDay())
	}
	response := &pb.GetDeviceRecordsResponse{Day: r.GetDay()}
	if err := findDays(ctx, db, s.ID, d.ID, response); err != nil || response.GetDay() == "" {
		return response, err
	}
	day, _ := time.Parse(time.DateOnly, response.GetDay())
	noon := day.Add(12 * time.Hour)
	d = d.At(noon)
	peers := peersOf(s, d, noon)
	where := store.Where{}.And("site = ? AND day = toDate(?)", s.ID, response.GetDay()).
		In("device", append(slices.Collect(maps.Keys(peers)), d.ID))
	intervals, logging := map[int64]*peerValues{}, map[string]bool{}
	query := "SELECT device, time, duration, current, voltage, power, state FROM ivstream.records WHERE " + where.SQL() + " ORDER BY time"
	err := db.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		var id string
		var end time.Time
		record := &pb.DeviceRecord{}
		err := rows.Scan(&id, &end, &record.Duration, &record.Current, &record.Voltage, &record.Power, &record.State)
		record.Time = timestamppb.New(end)
		if id == d.ID {
			response.Records = append(response.Records, record)
		} else if err == nil && record.GetState() != "frozen" {
			intervals[end.Unix()] = cmp.Or(intervals[end.Unix()], &peerValues{})
			intervals[end.Unix()].add(record, peers[id], d)
			logging[id] = true
		}
		return err
	})
	response.PeerCount = uint32(len(logging))
	for _, end := range slices.Sorted(maps.Keys(intervals)) {
		v := intervals[end]
		response.Peers = append(response.Peers, &pb.PeerRecord{
			Time: &timestamppb.Timestamp{Seconds: end}, Current: median(v.current), Voltage: median(v.voltage), Power: median(v.power),
		})
	}
	return response, err
}

// findDays sets the day, unless one is asked for, and the days with records on either side of it.
func findDays(ctx context.Context, db *store.DB, site, device string, response *pb.GetDeviceRecordsResponse) error {
	var lastLit, last string
	const query = `SELECT toString(day), toBool(records > night) FROM ivstream.energy_rows FINAL
		WHERE site = ? AND device = ? AND records > 0 ORDER BY day`
	var days []string
	err := db.Each(ctx, query, []any{site, device}, func(rows driver.Rows) error {
		var isLit bool
		err := rows.Scan(&last, &isLit)
		days = append(days, last)
		if isLit {
			lastLit = last
		}
		return err
	})
	response.Day = cmp.Or(response.GetDay(), lastLit, last)
	for _, day := range days {
		if day < response.GetDay() {
			response.EarlierDay = day
		} else if day > response.GetDay() && response.GetLaterDay() == "" {
			response.LaterDay = day
		}
	}
	return err
}

// peersOf returns, by id, the devices under the same light that stand nearest in the site file. Those of the same module type come first.
func peersOf(s *site.Site, d *site.Device, at time.Time) map[string]*site.Device {
	type candidate struct {
		*site.Device
		distance int
	}
	own := slices.IndexFunc(s.Devices, func(other *site.Device) bool { return other.ID == d.ID })
	var all []candidate
	for k, listed := range s.Devices {
		other := listed.At(at)
		if k == own || other.Peers != d.Peers || other.RetiredAt(at) || !getsSameLight(d, other) {
			continue
		}
		c := candidate{other, max(k-own, own-k)}
		if other.Module != d.Module {
			c.distance += len(s.Devices)
		}
		all = append(all, c)
	}
	slices.SortStableFunc(all, func(a, b candidate) int { return a.distance - b.distance })
	peers := map[string]*site.Device{}
	for _, c := range all[:min(len(all), mostPeers)] {
		peers[c.ID] = c.Device
	}
	return peers
}

func getsSameLight(a, b *site.Device) bool {
	return a.Irradiance.Sensor == b.Irradiance.Sensor && isSame(a.Plane, b.Plane) && isSame(a.Mount, b.Mount)
}

func isSame[T comparable](a, b *T) bool { return a == b || a != nil && b != nil && *a == *b }

// peerValues are the peers' values in one interval.
type peerValues struct{ current, voltage, power []float64 }

// add takes in a peer's record, scaled to the size of the device d.
func (v *peerValues) add(r *pb.DeviceRecord, peer, d *site.Device) {
	if r.Power != nil {
		v.power = append(v.power, r.GetPower()*d.Nameplate()/peer.Nameplate())
	}
	if r.Current != nil && peer.Module == d.Module {
		v.current = append(v.current, r.GetCurrent()*float64(d.Parallel)/float64(peer.Parallel))
	}
	if r.Voltage != nil && peer.Module == d.Module {
		v.voltage = append(v.voltage, r.GetVoltage()*float64(d.Series)/float64(peer.Series))
	}
}

func median(values []float64) *float64 {
	if len(values) == 0 {
		return nil
	}
	return new(lsq.Median(values))
}
