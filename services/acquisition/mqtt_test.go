package acquisition

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/mochi-mqtt/server/v2/packets"
)

// sender speaks MQTT 5 packet by packet, since client libraries hide what is tested here.
type sender struct {
	t      *testing.T
	conn   net.Conn
	reader *bufio.Reader
	topic  string
}

// connectMQTT returns a connected sender and the body of its CONNACK.
func connectMQTT(t *testing.T, address string) (*sender, []byte) {
	t.Helper()
	var conn net.Conn
	eventually(t, func() bool {
		var err error
		conn, err = net.Dial("tcp", address)
		return err == nil
	})
	t.Cleanup(func() { _ = conn.Close() })
	check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	s := &sender{t, conn, bufio.NewReader(conn), "ivstream"}
	// Version 5, a clean start, no keep-alive, no properties, and the client id "logger".
	_, err := io.WriteString(conn, "\x10\x13\x00\x04MQTT\x05\x02\x00\x00\x00\x00\x06logger")
	check(t, err)
	return s, s.receive(packets.Connack)
}

func (s *sender) receive(kind byte) []byte {
	s.t.Helper()
	head, err := s.reader.ReadByte()
	check(s.t, err)
	size, _, err := packets.DecodeLength(s.reader)
	check(s.t, err)
	body := make([]byte, size)
	_, err = io.ReadFull(s.reader, body)
	check(s.t, err)
	if head>>4 != kind {
		s.t.Fatalf("got a packet of type %d, want %d", head>>4, kind)
	}
	return body
}

func (s *sender) publish(qos byte, id uint16, payload string, properties packets.Properties) {
	p := packets.Packet{
		FixedHeader: packets.FixedHeader{Type: packets.Publish, Qos: qos}, ProtocolVersion: 5,
		TopicName: s.topic, PacketID: id, Payload: []byte(payload), Properties: properties,
	}
	var encoded bytes.Buffer
	check(s.t, p.PublishEncode(&encoded))
	_, _ = s.conn.Write(encoded.Bytes()) // the server may hang up meanwhile, which the next read shows
}

func TestMQTT5AcknowledgesWithSuccess(t *testing.T) {
	a := start(t, Config{MQTTAddress: freeAddress(t)})
	s, _ := connectMQTT(t, a.config.MQTTAddress)
	tagged := packets.Properties{User: []packets.UserProperty{{Key: "firmware", Val: "1.2"}}, ContentType: "application/json"}
	for k, kind := range []byte{packets.Puback, packets.Pubrec} {
		s.publish(byte(k+1), uint16(k+1), sweepLine, tagged)
		// After the packet's id comes the reason code, which is 0 or absent for success (MQTT 5.0, 3.4.2.1).
		if body := s.receive(kind); len(body) > 2 && body[2] != 0 {
			t.Errorf("QoS %d is acknowledged with reason %#x", k+1, body[2])
		}
	}
	s.publish(1, 3, "{broken", tagged)
	if body := s.receive(packets.Puback); len(body) < 3 || body[2] != 0x99 {
		t.Errorf("a broken message is answered with % x", body)
	}
	if sweeps, _ := a.stored(t); len(sweeps) != 2 {
		t.Errorf("%d sweeps are stored, want 2", len(sweeps))
	}
}

func TestMQTTStatesAndLogsItsLimit(t *testing.T) {
	a := start(t, Config{MQTTAddress: freeAddress(t)})
	s, connack := connectMQTT(t, a.config.MQTTAddress)
	// Property 0x27 is the Maximum Packet Size, in four bytes (MQTT 5.0, 3.2.2.3.6).
	if !bytes.Contains(connack, []byte{0x27, 0x00, 0x40, 0x00, 0x00}) {
		t.Errorf("the CONNACK % x does not state 4 MiB", connack)
	}
	s.publish(1, 1, strings.Repeat(" ", 4<<20), packets.Properties{})
	// 0x95 is Packet too large (MQTT 5.0, 3.14.2.1).
	if body := s.receive(packets.Disconnect); len(body) == 0 || body[0] != 0x95 {
		t.Errorf("a packet that is too large is answered with % x", body)
	}
	eventually(t, func() bool { return strings.Contains(a.logged(), `larger than the limit`) })
	if !strings.Contains(a.logged(), "client=logger") {
		t.Errorf("the log does not name the client:\n%s", a.logged())
	}
}

func TestMQTT5NamesABadTopic(t *testing.T) {
	a := start(t, Config{MQTTAddress: freeAddress(t)})
	s, _ := connectMQTT(t, a.config.MQTTAddress)
	for k, topic := range []string{"elsewhere", "ivstream/a/b/c", "ivstream/%zz", "$SYS/x"} {
		s.topic = topic
		for qos, kind := range map[byte]byte{1: packets.Puback, 2: packets.Pubrec} {
			s.publish(qos, uint16(2*k)+uint16(qos), sweepLine, packets.Properties{})
			// 0x90 is Topic Name invalid (MQTT 5.0, 3.4.2.1 and 3.5.2.1).
			if body := s.receive(kind); len(body) < 3 || body[2] != 0x90 {
				t.Errorf("%s at QoS %d is answered with % x", topic, qos, body)
			}
		}
	}
}

func TestMQTT5SaysThatNothingIsRetained(t *testing.T) {
	a := start(t, Config{MQTTAddress: freeAddress(t)})
	_, connack := connectMQTT(t, a.config.MQTTAddress)
	// Property 0x25 is Retain Available, and is taken to be 1 if absent (MQTT 5.0, 3.2.2.3.5).
	if !bytes.Contains(connack, []byte{0x25, 0x00}) {
		t.Errorf("the CONNACK % x lets a client retain messages", connack)
	}
}
