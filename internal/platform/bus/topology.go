package bus

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/ivstream/ivstream/internal/platform/retry"
)

// Stream is the name of a JetStream stream.
type Stream string

// The streams.
const (
	Raw        Stream = "IVSTREAM_RAW"
	Translated Stream = "IVSTREAM_TRANSLATED"
	Results    Stream = "IVSTREAM_RESULTS"
	Redo       Stream = "IVSTREAM_REDO"
	Registry   Stream = "IVSTREAM_REGISTRY"
	Events     Stream = "IVSTREAM_EVENTS"
	Health     Stream = "IVSTREAM_HEALTH"
	Records    Stream = "IVSTREAM_RECORDS"
	Dead       Stream = "IVSTREAM_DEAD"
)

// The subjects, by the message they carry.
const (
	RawSubject        = "ivstream.raw"         // RawBatch
	TranslatedSubject = "ivstream.translated"  // TranslatedBatch
	ResultsSubject    = "ivstream.results"     // StoredBatch
	RegistryPrefix    = "ivstream.registry."   // + Token(site) + "." + version: a compressed Registry
	EventsSubject     = "ivstream.events"      // Event
	HealthSubject     = "ivstream.health"      // HealthJob
	HealthRestSubject = "ivstream.health.rest" // HealthJob: what another has left to do
	LabelSubject      = "ivstream.label.new"   // LabelJob
	LabelRestSubject  = "ivstream.label.rest"  // LabelJob: what another has left to do
	LabelSubjects     = "ivstream.label.*"
	KnownSubject      = "ivstream.known"   // request and reply, in no stream: KnownSweeps
	SensorsSubject    = "ivstream.sensors" // request and reply, in no stream: the id of a site whose sensors are to be checked
	deadSubject       = "ivstream.dead"
)

// Token encodes a user's name, which may hold dots and spaces, as one token of a subject.
func Token(name string) string { return base64.RawURLEncoding.EncodeToString([]byte(name)) }

// Name undoes Token.
func Name(token string) (string, error) {
	name, err := base64.RawURLEncoding.DecodeString(token)
	return string(name), err
}

// Consumer is a durable consumer, which all replicas of a service share.
type Consumer struct {
	Stream Stream
	// Service is who reads it. It is also the consumer's name.
	Service string
	// serial gives out one message at a time among all replicas.
	serial bool
	// overlap lets a replica begin a second batch while the first waits for its sync to disk. The handler must allow that.
	overlap bool
}

// The consumers.
var (
	RawToTranslator         = Consumer{Stream: Raw, Service: "translator", overlap: true}
	TranslatedToUncertainty = Consumer{Stream: Translated, Service: "uncertainty", overlap: true}
	ResultsToReporting      = Consumer{Stream: Results, Service: "reporting"}
	ResultsToUncertainty    = Consumer{Stream: Results, Service: "uncertainty"}
	HealthToUncertainty     = Consumer{Stream: Health, Service: "uncertainty", serial: true}
	RecordsToTranslator     = Consumer{Stream: Records, Service: "translator", serial: true}
	RegistryToCalibration   = Consumer{Stream: Registry, Service: "calibration", serial: true}
	EventsToReporting       = Consumer{Stream: Events, Service: "reporting", serial: true}

	// Consumers lists them all, in the order of the flow.
	Consumers = slices.Concat([]Consumer{RegistryToCalibration, RawToTranslator}, laneConsumers(), []Consumer{
		TranslatedToUncertainty, RecordsToTranslator, ResultsToUncertainty, HealthToUncertainty, ResultsToReporting, EventsToReporting,
	})
)

const (
	// ackWait is how long the messages of a dead replica lie before another gets them.
	ackWait = 6 * time.Second
	// maxUnacked bounds the messages that all replicas of a consumer hold together.
	maxUnacked = 20_000
	// duplicateWindow is how long a stream remembers the ids of its messages.
	duplicateWindow = 2 * time.Minute
)

// Setup makes the streams and consumers, waiting for NATS as long as it takes.
// Every service calls it, so they can start in any order.
func (b *Bus) Setup(ctx context.Context) error {
	return retry.Do(ctx, b.log, "set up JetStream", func() error {
		if !b.conn.IsConnected() {
			return fmt.Errorf("no connection to NATS: %w", errors.Join(b.conn.LastError(), errors.New(b.conn.Status().String())))
		}
		ctx, cancel := context.WithTimeout(ctx, 15*time.Second)
		defer cancel()
		return b.setup(ctx)
	})
}

func (b *Bus) setup(ctx context.Context) error {
	if b.config.Edge != "" {
		if err := b.mirrorRegistry(ctx); err != nil {
			return err
		}
	}
	if err := b.reserve(ctx); err != nil {
		return err
	}
	for _, c := range b.consumers() {
		if err := b.makeConsumer(ctx, c); err != nil {
			return err
		}
	}
	return nil
}

func (b *Bus) makeConsumer(ctx context.Context, c Consumer) error {
	config := jetstream.ConsumerConfig{
		Durable: c.Service, AckPolicy: jetstream.AckExplicitPolicy, AckWait: ackWait, MaxDeliver: -1, MaxAckPending: maxUnacked,
	}
	if c.serial {
		config.MaxAckPending = 1
	}
	if _, err := b.js.CreateOrUpdateConsumer(ctx, string(c.Stream), config); err != nil {
		return fmt.Errorf("consumer %s of %s: %w", c.Service, c.Stream, err)
	}
	return nil
}
