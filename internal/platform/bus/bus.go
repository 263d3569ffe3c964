// Package bus carries messages between the services over NATS JetStream. A
// publish returns once the message is stored; a consumer acknowledges once its
// work is stored. So a message may come twice, but is never lost.
package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/platform/auth"
)

// DefaultBacklogBytes is the default cap of the RAW stream.
const DefaultBacklogBytes = 4 << 30

// Config says how to reach NATS and how to keep the streams.
type Config struct {
	// URL is one or more servers, separated by commas.
	URL string
	// Credentials is the path of a NATS credentials file.
	Credentials string
	TLS         auth.ClientTLS
	// Replicas is how many servers hold each stream.
	Replicas int
	// BacklogBytes caps the unprocessed raw data. The other streams' caps follow from it.
	BacklogBytes int64
	// Edge, if set, is the id of this edge: its server is a leaf of the hub, and keeps raw data only until Forward has passed it on.
	Edge string
	// DataDir is set if NATS is embedded, with its streams there. The bus then keeps a journal in it, and watches its disk.
	DataDir string
}

// AddFlags adds the --nats-* flags.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.URL, "nats-url", "", "NATS servers, as nats://[user:password@]host:port[,...]")
	flags.StringVar(&c.Credentials, "nats-credentials", "", "NATS credentials file")
	c.TLS.AddFlags(flags, "nats-")
	flags.IntVar(&c.Replicas, "nats-replicas", 1, "copies of each stream in a NATS cluster")
	flags.Int64Var(&c.BacklogBytes, "backlog-bytes", DefaultBacklogBytes, "unprocessed raw data at which senders are held back")
}

// Bus is a connection to JetStream. It reconnects for ever.
type Bus struct {
	config Config
	conn   *nats.Conn
	js     jetstream.JetStream
	log    *slog.Logger
	// timeout bounds the wait for one answer of JetStream.
	timeout time.Duration
	journal *journal
}

// Connect starts connecting, and returns without waiting for a server. Call Setup next.
func Connect(config Config, log *slog.Logger, extra ...nats.Option) (*Bus, error) {
	config.Replicas = max(config.Replicas, 1)
	config.BacklogBytes = cmp.Or(config.BacklogBytes, DefaultBacklogBytes)
	if config.BacklogBytes < 2<<20 {
		return nil, errors.New("--backlog-bytes must be at least 2097152, to hold the largest message")
	}
	options := append([]nats.Option{
		nats.Name("ivstream"), nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(250 * time.Millisecond),
		nats.IgnoreAuthErrorAbort(), nats.PingInterval(3 * time.Second), nats.MaxPingsOutstanding(2),
		// Without a buffer a publish fails at once while the link is down, and its sender hears so.
		nats.ReconnectBufSize(-1),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Warn("NATS reports an error", "error", err) }),
	}, extra...)
	if config.Credentials != "" {
		options = append(options, nats.UserCredentials(config.Credentials))
	}
	secure, err := config.TLS.Config()
	if err != nil {
		return nil, err
	}
	if secure != nil {
		options = append(options, nats.Secure(secure))
	}
	var confirmed *journal
	if config.DataDir != "" {
		if confirmed, err = openJournal(filepath.Join(config.DataDir, "confirmed.jsonl"), log); err != nil {
			return nil, err
		}
	}
	conn, err := nats.Connect(config.URL, options...)
	if errors.As(err, new(*url.Error)) {
		// That error would repeat the URL, with its password.
		return nil, errors.New("the NATS URL is malformed: write nats://[user:password@]host:port")
	}
	if err != nil {
		return nil, fmt.Errorf("connect to NATS: %w", err)
	}
	b := &Bus{config: config, conn: conn, log: log, timeout: 5 * time.Second, journal: confirmed}
	b.js, err = jetstream.New(conn)
	return b, err
}

// Close sends what is buffered and disconnects.
func (b *Bus) Close() { b.conn.Close() }

// Conn returns the connection, for requests and subscriptions outside the streams.
func (b *Bus) Conn() *nats.Conn { return b.conn }

// JetStream returns the JetStream client.
func (b *Bus) JetStream() jetstream.JetStream { return b.js }

// Replicas returns how many servers should hold each stream or bucket.
func (b *Bus) Replicas() int { return b.config.Replicas }

// Check returns an error unless NATS is connected.
func (b *Bus) Check(context.Context) error {
	if !b.conn.IsConnected() {
		return errors.New("no connection to NATS")
	}
	return nil
}

// Listens reports whether a server's port is open. One that is too busy to keep its connections still has that.
func (b *Bus) Listens(ctx context.Context) bool {
	// The system opens a connection without the server's help, so only the network takes time.
	dialer := net.Dialer{Timeout: time.Second}
	return slices.ContainsFunc(b.conn.Servers(), func(server string) bool {
		_, address, _ := strings.Cut(server, "://")
		conn, err := dialer.DialContext(ctx, "tcp", address)
		if err == nil {
			_ = conn.Close()
		}
		return err == nil
	})
}
