package sensors

import (
	"context"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/storage/readings"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	science "github.com/ivstream/ivstream/pv/sensors"
)

// GetSensorTrends implements pb.SensorServiceServer.
func (s *Server) GetSensorTrends(ctx context.Context, r *pb.GetSensorTrendsRequest) (*pb.GetSensorTrendsResponse, error) {
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	set, err := settingsOf(v.Site)
	if err != nil {
		return nil, err
	}
	checks, err := s.examine(ctx, v, set)
	if err != nil {
		return nil, unavailable(err)
	}
	response := &pb.GetSensorTrendsResponse{}
	for _, c := range checks {
		response.Trends = append(response.Trends, &pb.SensorTrend{Check: c.SensorCheck, Days: c.days, Changes: c.changes})
	}
	return response, nil
}

// addTrend gives the check of the k-th channel its history against the other channels, or against what the strings imply.
func (o *outcome) addTrend(set settings, grid readings.Grid, channels []science.Channel, k int, implied []float64) {
	witnesses := slices.Delete(slices.Clone(channels), k, k+1)
	if implied != nil {
		witnesses = append(witnesses, science.Channel{Values: implied})
	}
	slots, changes := set.Trend(channels[k], witnesses, o.GetChange()/100)
	for n, slot := range slots {
		o.days = append(o.days, grid.From.Add(time.Duration(slot)*grid.Step).UTC().Format(time.DateOnly))
		o.changes = append(o.changes, 100*changes[n])
	}
}
