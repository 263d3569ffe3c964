package e2e

import (
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// link is a TCP relay on loopback that can be cut or paused.
type link struct {
	address      string
	down, paused atomic.Bool
	conns        sync.Map
}

func newLink(t testing.TB, target string) *link {
	t.Helper()
	return linkFrom(t, must(net.Listen("tcp", freeAddress(t)))(t), target)
}

func linkFrom(t testing.TB, listener net.Listener, target string) *link {
	l := &link{address: listener.Addr().String()}
	t.Cleanup(func() {
		_ = listener.Close()
		l.mend()
		l.cut()
	})
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", target)
			if err != nil {
				_ = near.Close()
				continue
			}
			l.conns.Store(near, true)
			go l.relay(near, far)
			go l.relay(far, near)
		}
	}()
	return l
}

func (l *link) relay(from, to net.Conn) {
	defer from.Close()
	defer to.Close()
	defer l.conns.Delete(from)
	for buf := make([]byte, 64<<10); ; {
		n, err := from.Read(buf)
		for l.paused.Load() {
			time.Sleep(10 * time.Millisecond)
		}
		if l.down.Load() {
			return
		}
		if _, writeErr := to.Write(buf[:n]); err != nil || writeErr != nil {
			return
		}
	}
}

// cut breaks the connections, and new ones.
func (l *link) cut() {
	l.down.Store(true)
	for conn := range l.conns.Range {
		_ = conn.(net.Conn).Close()
	}
}

// pause holds all bytes back without closing anything.
func (l *link) pause() { l.paused.Store(true) }

func (l *link) mend() {
	l.down.Store(false)
	l.paused.Store(false)
}
