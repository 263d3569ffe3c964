// Package translator archives raw data, joins sweeps with their sensors' frames
// and translates them, again whenever late data or the registry calls for it. It also labels operating records.
package translator

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/damage"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/translator/corrections"
	"github.com/ivstream/ivstream/services/translator/fits"
)

// Config configures the service.
type Config struct {
	// KeepRawMonths is how many whole months of raw data are kept before the current one; 0 keeps all.
	KeepRawMonths uint
}

// AddFlags adds the service's flags.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.UintVar(&c.KeepRawMonths, "keep-raw-months", 0, "delete raw sweeps, readings and records older than this many whole months, "+
		"after which their results cannot be recomputed; 0 keeps all")
}

// Service is the translator service.
type Service struct {
	pb.UnimplementedTranslatorServiceServer
	service.Deps
	config Config
	// intake is held by a batch until its frames are archived, so that an overlapping batch finds them.
	intake sync.Mutex
	// ahead, and the time from which a batch may wait for frames again, are guarded by intake.
	ahead      lookahead
	holdsAgain time.Time
	// replaying and catchingUp are each held for one page of results. That bounds the memory, whatever
	// the number of lanes at work, and late frames never wait while a page of a replay is computed.
	replaying, catchingUp sync.Mutex
	// importing counts the batches of old records that are being archived, and lastImported is when one last was, in µs since 1970.
	importing, lastImported atomic.Int64
}

// New registers the service on its host.
func New(config Config, deps service.Deps) *Service {
	s := &Service{Deps: deps, config: config}
	pb.RegisterTranslatorServiceServer(deps.Host.GRPC, s)
	fits.Register(deps)
	corrections.Register(deps)
	return s
}

// Run implements service.Service.
func (s *Service) Run(ctx context.Context) error {
	work := []func(context.Context) error{
		s.Consumer(bus.RawToTranslator, s.consume), s.answerKnown, s.closePeriods, (&labeller{Service: s}).run,
		s.Expire(s.config.KeepRawMonths, damage.OfRawData),
	}
	for _, lane := range bus.Lanes() {
		work = append(work, s.Consumer(lane.Consumer(), (&reviser{Service: s, lane: lane}).handle))
	}
	return service.Together(ctx, work...)
}
