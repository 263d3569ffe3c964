// Package demo feeds a running server from a simulated plant, through the same API as a real one.
package demo

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/ingest/sender"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Site is the id of the simulated site.
const Site = "demo"

// Config configures the simulated plant.
type Config struct {
	Seed          uint64
	Strings, Days int
	Interval      time.Duration
	// Once ends the demo after its first results.
	Once bool
}

// AddFlags adds the plant's flags.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.Uint64Var(&c.Seed, "seed", 1, "seed of the simulation")
	flags.IntVar(&c.Strings, "strings", 24, "strings in the simulated plant")
	flags.IntVar(&c.Days, "days", Age, fmt.Sprintf("days of history to start with; %d with more than %d strings", shortHistory, largePlant))
	flags.DurationVar(&c.Interval, "interval", 15*time.Second, "time between live sweeps of each string")
	flags.BoolVar(&c.Once, "once", false, "end after the first results instead of running on")
}

// A plant of more than largePlant strings gets shortHistory days unless more are asked for, so that it starts within minutes.
const largePlant, shortHistory = 100, 45

// FitDays shortens the history of a large plant, unless the flags state its length.
func (c *Config) FitDays(flags *pflag.FlagSet) {
	if c.Strings > largePlant && !flags.Changed("days") {
		c.Days = shortHistory
	}
}

// Check returns a usage error if the flags are out of range.
func (c Config) Check() error {
	if c.Strings < 1 || c.Strings > 40_000 || c.Days < 0 || c.Days > 3650 || c.Interval < time.Second {
		return cli.Usagef("--strings must be 1 to 40000, --days 0 to 3650, and --interval at least 1s")
	}
	return nil
}

// Run applies the plant, sends its history, prints each string's latest result
// and calls started. Then it sends live records, and sweeps while the sun is up, until ctx ends.
func Run(ctx context.Context, c Config, conn grpc.ClientConnInterface, out *cli.Printer, status io.Writer, started func()) error {
	now := time.Now().Truncate(time.Second)
	farm, err := farmOf(ctx, c, conn, now)
	if err != nil {
		return err
	}
	first := farm.Day(now) - c.Days
	siteFile := &pb.ApplyRequest{Name: "the simulated plant", Text: farm.SiteYAML()}
	if _, err := pb.NewCalibrationServiceClient(conn).Apply(ctx, siteFile); err != nil {
		return fmt.Errorf("apply the simulated plant: %w", err)
	}
	if err := cmp.Or(certify(ctx, conn, farm), keepLog(ctx, conn, farm, first)); err != nil {
		return fmt.Errorf("enter the simulated certificates and log: %w", err)
	}
	send := sender.New(conn)
	defer send.Close()
	if err := sendHistory(ctx, send, farm, first, now, status); err != nil {
		return err
	}
	records := newRecorder(farm, send, first, now)
	live := func(t time.Time) error {
		if err := records.sendUntil(ctx, t); err != nil {
			return err
		}
		return submit(ctx, send, farm.Site, framesAround(farm, t), scan(farm, t))
	}
	if err := live(now); err != nil {
		return err
	}
	if err := printLatest(ctx, conn, farm, now, out); err != nil || c.Once {
		return err
	}
	started()
	for retry.Sleep(ctx, c.Interval) {
		if err := live(time.Now().Truncate(time.Second)); err != nil {
			return err
		}
	}
	return nil
}

// farmOf returns the plant that an earlier run has left on the server, so that its story goes on, or else a new one.
// A site of that name which is no such plant is left as it is.
func farmOf(ctx context.Context, c Config, conn grpc.ClientConnInterface, now time.Time) (*simulate.Farm, error) {
	listed, err := pb.NewDashboardServiceClient(conn).ListSites(ctx, &pb.ListSitesRequest{})
	if err != nil {
		return nil, err
	}
	for _, id := range []string{Site, Site + "-tracker"} {
		farm := NewFarm(c.Seed, c.Strings, morningAt(now))
		if slices.ContainsFunc(listed.GetSites(), func(s *pb.SiteSummary) bool { return s.GetId() == id }) {
			lastDay, err := storyEnd(ctx, conn, id)
			if err != nil {
				return nil, err
			}
			if lastDay.IsZero() {
				continue
			}
			farm = NewFarm(c.Seed, c.Strings, lastDay)
		}
		farm.Site, farm.Logs = id, true
		return farm, nil
	}
	return nil, fmt.Errorf("the server has other plants under the names %s and %[1]s-tracker: give the demo a data directory of its own", Site)
}

// storyEnd returns the last day of a stored plant's story, or the zero time if the site is not a simulated farm.
func storyEnd(ctx context.Context, conn grpc.ClientConnInterface, id string) (time.Time, error) {
	stored, err := pb.NewCalibrationServiceClient(conn).GetRegistry(ctx, &pb.GetRegistryRequest{Site: id})
	if err != nil {
		return time.Time{}, err
	}
	s, unreadable := site.Parse(id, []byte(stored.GetRegistry().GetText()))
	if isFarm := unreadable == nil && s.Name == simulate.FarmName && s.Location != nil && len(s.Devices) > 0; isFarm {
		year, month, day := s.Devices[0].Commissioned.Date()
		return time.Date(year, month, day+Age, 0, 0, 0, 0, s.Location), nil
	}
	return time.Time{}, nil
}

func printLatest(ctx context.Context, conn grpc.ClientConnInterface, plant *simulate.Farm, t time.Time, out *cli.Printer) error {
	client := pb.NewReportingServiceClient(conn)
	if _, err := client.Settle(ctx, &pb.SettleRequest{}); err != nil {
		return err
	}
	filter := &pb.ResultFilter{From: timestamppb.New(t), Until: timestamppb.New(t.Add(time.Second))}
	page, err := client.ListResults(ctx, &pb.ListResultsRequest{Site: plant.Site, Filter: filter})
	if err != nil {
		return err
	}
	index := map[string]int{}
	for k := range plant.Devices {
		index[plant.ID(k)] = k
	}
	for _, r := range page.GetResults() {
		if !out.ForPeople() {
			out.Message(r)
			continue
		}
		power := r.GetStatus() + ": " + strings.Join(r.GetReasons(), " ")
		if r.GetStatus() == "ok" {
			power = sweepquery.Power(r)
		}
		k, planted := index[r.GetDevice()], ""
		if trouble := plant.Troubles[k]; trouble.Lasts(plant.Day(t)) {
			planted = trouble.Cause
		}
		out.Header("simulated string", "W/m²", "°C", "Pmax at STC", "true", "planted fault", "findings")
		out.Cells(r.GetDevice(), fmt.Sprintf("%.0f", r.GetIrradiance()), fmt.Sprintf("%.1f", r.GetCellTemperature()), power,
			fmt.Sprintf("%.0f W", plant.TruePower(k, t)), planted, strings.Join(r.GetFindings(), " "))
	}
	return out.Flush()
}
