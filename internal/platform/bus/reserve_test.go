package bus

import (
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/ivstream/ivstream/internal/testutil/teststack"
)

// limitedNATS starts a server with a max_file_store, and returns its URL.
func limitedNATS(t *testing.T, storeBytes int64) string {
	s, err := server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, JetStream: true, StoreDir: t.TempDir(), JetStreamMaxStore: storeBytes,
	})
	check(t, err)
	s.Start()
	t.Cleanup(func() {
		s.Shutdown()
		s.WaitForShutdown()
	})
	if !s.ReadyForConnections(time.Minute) {
		t.Fatal("NATS does not start")
	}
	return s.ClientURL()
}

func setUp(t *testing.T, url string, backlogBytes int64) (*Bus, error) {
	b, err := Connect(Config{URL: url, BacklogBytes: backlogBytes}, teststack.Log(t))
	check(t, err)
	t.Cleanup(b.Close)
	return b, b.Setup(t.Context())
}

func rawStream(t *testing.T, b *Bus) *jetstream.StreamInfo {
	stream, err := b.js.Stream(t.Context(), string(Raw))
	check(t, err)
	return stream.CachedInfo()
}

func TestStreamsFitTheServer(t *testing.T) {
	url := limitedNATS(t, 10<<30) // as in NATS's Helm chart
	for _, step := range []struct {
		backlogBytes, leastRawBytes int64
		short                       bool
	}{{1 << 30, 1 << 30, false}, {4 << 30, 2 << 30, true}, {64 << 30, 2 << 30, true}, {2 << 30, 2 << 30, false}} {
		b, err := setUp(t, url, step.backlogBytes)
		check(t, err)
		check(t, b.PublishBytes(t.Context(), RawSubject, []byte("a sweep")))
		shortage, err := b.Shortage(t.Context())
		check(t, err)
		raw := rawStream(t, b).Config.MaxBytes
		if raw < step.leastRawBytes || raw > step.backlogBytes || strings.Contains(shortage, "max_file_store") != step.short {
			t.Errorf("a backlog of %d bytes gets a cap of %d, and the note %q", step.backlogBytes, raw, shortage)
		}
	}
}

func TestANewStreamGetsRoomFromTheOthers(t *testing.T) {
	url := limitedNATS(t, 10<<30)
	b, err := setUp(t, url, 2<<30)
	check(t, err)
	check(t, b.PublishBytes(t.Context(), RawSubject, []byte("a sweep")))
	check(t, b.js.DeleteStream(t.Context(), string(Events)))
	// RAW takes all that is left, to within less than the missing stream.
	for config := rawStream(t, b).Config; err == nil; {
		config.MaxBytes += smallStreamBytes / 2
		_, err = b.js.UpdateStream(t.Context(), config)
	}
	b, err = setUp(t, url, 8<<30)
	check(t, err)
	check(t, b.PublishBytes(t.Context(), EventsSubject, []byte("an event")))
	if raw := rawStream(t, b); raw.State.Msgs != 1 || raw.Config.MaxBytes < 2<<30 {
		t.Errorf("RAW has %d messages and a cap of %d", raw.State.Msgs, raw.Config.MaxBytes)
	}
}

func TestAServerThatIsTooSmallIsToldWhatIsNeeded(t *testing.T) {
	_, err := setUp(t, limitedNATS(t, 100<<20), 0)
	if err == nil || !strings.Contains(err.Error(), "at least 904 MiB") || !strings.Contains(err.Error(), "13504 MiB") {
		t.Errorf("got %v", err)
	}
}
