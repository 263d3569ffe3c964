package acquisition

import (
	"io"
	"net"
	"sync"
	"time"

	mqtt "github.com/mochi-mqtt/server/v2"
	"github.com/mochi-mqtt/server/v2/listeners"
	"github.com/mochi-mqtt/server/v2/packets"
)

// partingTime is how long a client may go on sending after its DISCONNECT. To close a socket
// with unread data resets it, and the client could then lose the packet that says why.
const partingTime = 5 * time.Second

// partingListener keeps each connection open until the broker is done with it. The broker closes
// a connection at an oversized packet before any hook can send the DISCONNECT that MQTT 5 asks for.
type partingListener struct{ *listeners.Net }

func (l partingListener) Serve(establish listeners.EstablishFn) {
	l.Net.Serve(func(id string, conn net.Conn) error {
		held := &heldConn{Conn: conn}
		defer held.release()
		return establish(id, held)
	})
}

// heldConn is a connection whose Close only makes all reading and writing fail.
type heldConn struct {
	net.Conn
	mutex  sync.Mutex
	closed bool
	// lastWords are sent when the connection is released.
	lastWords []byte
}

func (c *heldConn) Close() error {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.closed = true
	return c.Conn.SetDeadline(time.Unix(1, 0))
}

func (c *heldConn) SetDeadline(t time.Time) error {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.closed {
		return net.ErrClosed
	}
	return c.Conn.SetDeadline(t)
}

func (c *heldConn) release() {
	defer c.Conn.Close()
	if c.lastWords == nil || c.Conn.SetDeadline(time.Now().Add(partingTime)) != nil {
		return
	}
	if _, err := c.Write(c.lastWords); err == nil {
		_, _ = io.Copy(io.Discard, c.Conn) // until the client hangs up, or its time is over
	}
}

// partWith has an MQTT 5 client told why the broker has dropped it (MQTT 5.0, 3.14.2.1).
func partWith(client *mqtt.Client, code packets.Code) {
	if held, ok := client.Net.Conn.(*heldConn); ok && client.Properties.ProtocolVersion == 5 {
		const reasonAndNoProperties = 2
		held.lastWords = []byte{packets.Disconnect << 4, reasonAndNoProperties, code.Code, 0}
	}
}
