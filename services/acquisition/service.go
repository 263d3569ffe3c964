// Package acquisition takes in sweeps and sensor frames, from senders, a folder
// and its own instruments, checks them and stores them in JetStream. It needs no
// ClickHouse, so it can run at the edge.
package acquisition

import (
	"context"
	"time"

	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/hardware/station"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/service"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Config configures the service.
type Config struct {
	// Station says which of the site files' stations this process drives.
	Station string
	// MQTTAddress, if set, is where MQTT is served.
	MQTTAddress string
	// Folder, if set, is watched for files, which belong to FolderSite if that is set.
	Folder, FolderSite string
	// Settle is how long a file must stay unchanged to count as complete.
	Settle time.Duration
}

// AddFlags adds the service's flags.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.Station, "station", "", "drive the instruments that the site files give this station (default: those with no station; at an edge, \"edge\")")
	flags.StringVar(&c.MQTTAddress, "mqtt-listen", "", "address to serve MQTT on, such as 127.0.0.1:1883; beyond loopback it needs --tokens")
	flags.StringVar(&c.Folder, "watch", "", "import each file that appears in this `folder`, and move it to imported/ or failed/ there")
	flags.StringVar(&c.FolderSite, "watch-site", "", "id of the site that those files belong to, if their devices do not tell")
	flags.DurationVar(&c.Settle, "watch-settle", 5*time.Second, "how long a file must stay unchanged to count as complete")
}

// CheckSite checks a site file's section "acquisition".
func CheckSite(s *site.Site) error {
	_, err := station.Parse(s)
	return err
}

// Service is the acquisition service.
type Service struct {
	pb.UnimplementedAcquisitionServiceServer
	pb.UnimplementedCampaignServiceServer
	service.Deps
	config Config
	ingest *ingest
	shared *shared
}

// New registers the service on its host.
func New(config Config, deps service.Deps) *Service {
	s := &Service{Deps: deps, config: config, ingest: newIngest(deps), shared: &shared{bus: deps.Bus, station: config.Station}}
	pb.RegisterAcquisitionServiceServer(deps.Host.GRPC, s)
	pb.RegisterCampaignServiceServer(deps.Host.GRPC, s)
	deps.Host.Route("POST /ingest", s.post, pb.Role_ROLE_INGEST)
	return s
}

// Run implements service.Service.
func (s *Service) Run(ctx context.Context) error {
	return service.Together(ctx, s.drive, s.serveMQTT, s.watchFolder)
}
