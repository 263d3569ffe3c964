package acquisition

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"strings"
	"sync"
	"unicode"

	mqtt "github.com/mochi-mqtt/server/v2"
	"github.com/mochi-mqtt/server/v2/listeners"
	"github.com/mochi-mqtt/server/v2/packets"

	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/bus"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const (
	// dataTopic, optionally followed by /SITE and /DEVICE, takes data.
	dataTopic = "ivstream"
	// receiptTopic, followed by a client's id, is where that client hears what became of it.
	receiptTopic = "ivstream-receipts/"
	// maxPacketBytes is the largest MQTT packet.
	maxPacketBytes = 4 << 20
)

// serveMQTT runs a broker whose acknowledgement means that a message is on disk.
// That of NATS's own gateway does not: it is sent even when the stream refuses the message.
func (s *Service) serveMQTT(ctx context.Context) error {
	if s.config.MQTTAddress == "" {
		<-ctx.Done()
		return nil
	}
	listener, err := s.Host.Open(s.config.MQTTAddress)
	if err != nil {
		return fmt.Errorf("--mqtt-listen: %w", err)
	}
	limits := mqtt.NewDefaultServerCapabilities()
	limits.MaximumPacketSize, limits.MaximumClients, limits.MaximumSessionExpiryInterval, limits.RetainAvailable = maxPacketBytes, 50_000, 3600, 0
	// With a message's own properties in its PUBACK, the broker would also send the reason 0x01, which MQTT does not allow there.
	limits.Compatibilities.NoInheritedPropertiesOnAck = true
	// The broker's own log would hold the payloads and passwords.
	broker := mqtt.New(&mqtt.Options{Capabilities: limits, InlineClient: true, Logger: slog.New(slog.DiscardHandler)})
	if err = broker.AddHook(&gate{service: s, broker: broker, ctx: ctx}, nil); err == nil {
		err = broker.AddListener(partingListener{listeners.NewNet("mqtt", listener)})
	}
	if err == nil {
		err = broker.Serve()
	}
	if err != nil {
		_ = listener.Close()
		return fmt.Errorf("serve MQTT: %w", err)
	}
	s.Log.Info("serving MQTT", "address", listener.Addr().String())
	<-ctx.Done()
	return broker.Close()
}

// gate checks a broker's clients and stores their messages.
type gate struct {
	mqtt.HookBase
	service *Service
	broker  *mqtt.Server
	ctx     context.Context
	// secrets holds each client's token, which is checked again for every message.
	secrets sync.Map
}

func (g *gate) ID() string { return "ivstream" }

func (g *gate) Provides(hook byte) bool {
	return slices.Contains([]byte{
		mqtt.OnConnectAuthenticate, mqtt.OnDisconnect, mqtt.OnACLCheck, mqtt.OnPublish, mqtt.OnWill, mqtt.OnPacketEncode, mqtt.OnPacketRead,
	}, hook)
}

func (g *gate) OnConnectAuthenticate(client *mqtt.Client, packet packets.Packet) bool {
	secret := string(packet.Connect.Password)
	_, err := g.service.Host.Guard.Tokens.Authorize(secret, pb.Role_ROLE_INGEST)
	if err == nil {
		g.secrets.Store(client, secret)
	}
	return err == nil
}

// OnDisconnect logs a breach of the protocol or its limits, since a sender of MQTT 3.1.1 sees only a closed connection.
func (g *gate) OnDisconnect(client *mqtt.Client, cause error, _ bool) {
	g.secrets.Delete(client)
	code, _ := errors.AsType[packets.Code](cause)
	switch {
	case code == packets.ErrPacketTooLarge:
		g.service.Log.Warn("an MQTT packet is larger than the limit, so it was not stored and its connection was closed: split the message",
			"client", client.ID, "limit_bytes", maxPacketBytes)
		partWith(client, code)
	case code.Code >= packets.ErrUnspecifiedError.Code:
		g.service.Log.Warn("an MQTT client broke the protocol, so its connection was closed", "client", client.ID, "reason", code.Reason)
	}
}

// OnPacketEncode adds what the broker leaves out of a CONNACK: the limit, so that an MQTT 5 client refuses
// a larger packet itself, and that nothing is retained (MQTT 5.0, 3.2.2.3.5 and 3.2.2.3.6).
func (g *gate) OnPacketEncode(_ *mqtt.Client, packet packets.Packet) packets.Packet {
	if packet.FixedHeader.Type == packets.Connack {
		packet.Properties.MaximumPacketSize = maxPacketBytes
		packet.Properties.RetainAvailable, packet.Properties.RetainAvailableFlag = 0, true
	}
	return packet
}

// OnPacketRead escapes the $ of a topic. The broker would drop a message to $SYS with no answer; escaped, it is refused like any other.
func (g *gate) OnPacketRead(_ *mqtt.Client, packet packets.Packet) (packets.Packet, error) {
	if rest, reserved := strings.CutPrefix(packet.TopicName, "$"); reserved {
		packet.TopicName = "%24" + rest
	}
	return packet, nil
}

// OnWill disarms a client's last will, which would be published past these checks.
func (g *gate) OnWill(*mqtt.Client, mqtt.Will) (mqtt.Will, error) {
	return mqtt.Will{TopicName: "ivstream-wills"}, nil
}

// OnACLCheck lets a client hear only its own receipts. OnPublish judges what it writes.
func (g *gate) OnACLCheck(client *mqtt.Client, topic string, write bool) bool {
	return write || topic == receiptTopic+client.ID && !strings.ContainsAny(client.ID, "+#")
}

// OnPublish returns only once a message is stored or refused. The broker acknowledges only the first.
func (g *gate) OnPublish(client *mqtt.Client, packet packets.Packet) (packets.Packet, error) {
	if client.Net.Inline {
		return packet, nil
	}
	var r receipt
	var refusedAs packets.Code
	err := bus.Contain(func() (err error) {
		r, refusedAs, err = g.store(client, packet)
		return err
	})
	if err != nil {
		// Without its connection the client sends the message again.
		g.service.Log.Warn("an MQTT message was not stored", "client", client.ID, "error", err)
		client.Stop(err)
		return packet, packets.ErrRejectPacket
	}
	text, _ := json.Marshal(struct { // it holds nothing that cannot be marshalled
		Topic  string `json:"topic"`
		Packet uint16 `json:"packet"`
		receipt
	}{packet.TopicName, packet.PacketID, r})
	_ = g.broker.Publish(receiptTopic+client.ID, text, false, 0) // a receipt is a courtesy
	if r.Stored {
		return packet, packets.CodeSuccessIgnore
	}
	g.service.Log.Warn("an MQTT message was refused", "client", client.ID, "reason", r.Errors[0])
	if client.Properties.ProtocolVersion == 5 && packet.FixedHeader.Qos > 0 {
		if err := client.WritePacket(refusal(packet, refusedAs, r.Errors[0])); err != nil {
			client.Stop(err)
		}
	}
	return packet, packets.ErrRejectPacket
}

// refusal is MQTT 5's negative acknowledgement. The broker's own would be of the wrong type at QoS 2.
func refusal(of packets.Packet, code packets.Code, reason string) packets.Packet {
	kind := packets.Puback
	if of.FixedHeader.Qos == 2 {
		kind = packets.Pubrec
	}
	printable := strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return ' '
		}
		return r
	}, fmt.Sprintf("%.300s", reason))
	return packets.Packet{
		FixedHeader: packets.FixedHeader{Type: kind}, PacketID: of.PacketID,
		ReasonCode: code.Code, Properties: packets.Properties{ReasonString: printable},
	}
}

// store returns a message's receipt, and the reason code that goes with it if it is a refusal (MQTT 5.0, 3.4.2.1).
func (g *gate) store(client *mqtt.Client, packet packets.Packet) (receipt, packets.Code, error) {
	stored, _ := g.secrets.Load(client)
	secret, _ := stored.(string)
	guard := g.service.Host.Guard
	grant, err := guard.Tokens.Authorize(secret, pb.Role_ROLE_INGEST)
	if err == nil {
		err = guard.Allow(grant)
	}
	if err != nil {
		return receipt{}, packets.Code{}, err
	}
	levels := append(strings.Split(packet.TopicName, "/"), "", "")
	site, siteErr := url.PathUnescape(levels[1])
	device, deviceErr := url.PathUnescape(levels[2])
	switch {
	case levels[0] != dataTopic || len(levels) > 5 || siteErr != nil || deviceErr != nil:
		const advice = "the topic must be ivstream, ivstream/SITE or ivstream/SITE/DEVICE, with / and % in a name written %2F and %25"
		return receipt{Errors: []string{advice}}, packets.ErrTopicNameInvalid, nil
	case site != "" && !grant.HasSite(site):
		return receipt{Errors: []string{fmt.Sprintf("the token is not for the site %q", site)}}, packets.ErrNotAuthorized, nil
	}
	read := func(o formats.Options, yield func(formats.Record) error) (formats.Layout, error) {
		return formats.ReadFrom("message", bytes.NewReader(packet.Payload), o, yield)
	}
	r, err := g.service.take(auth.WithGrant(g.ctx, grant), site, formats.Options{Device: device}, read)
	return r, packets.ErrPayloadFormatInvalid, err
}
