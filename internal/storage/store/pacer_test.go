package store

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestAPacerSlowsDownOnlyWhileNothingCanHaveChanged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const busy, quiet = time.Second, time.Minute
		waits := func(when string, p *Pacer, want time.Duration) {
			began := time.Now()
			if due := p.Wait(t.Context()); !due || time.Since(began) != want {
				t.Errorf("%s it waits %v, want %v", when, time.Since(began), want)
			}
		}
		sole := &DB{config: Config{SoleWriter: true}}
		p := sole.Pacer(busy, quiet)
		waits("at first", p, busy)
		waits("with no write", p, quiet)
		sole.writes.note()
		waits("after a write during the turn", p, busy)
		time.AfterFunc(quiet/2, sole.writes.note)
		waits("with a write in the pause", p, quiet/2)

		for _, db := range []*DB{nil, {}} {
			p := db.Pacer(busy, quiet)
			waits("at first", p, busy)
			waits("beside other writers", p, busy)
		}
	})
}
