package instrument

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/platform/retry"
)

// controller speaks the protocol of examples/switch-controller/README.md to the switches of a capacitive load.
type controller struct {
	address  string
	channels int
	// link stays open between sweeps, since opening its port restarts an Arduino.
	link *link
	tag  int
}

func (c *controller) close() {
	c.link.close()
	c.link = nil
}

// ask sends a command and returns the words after OK. The tag keeps a late answer from being taken for this one.
func (c *controller) ask(ctx context.Context, within time.Duration, command string) ([]string, error) {
	c.tag = c.tag%9999 + 1
	tag := strconv.Itoa(c.tag) + " "
	reply, err := c.link.exchange(ctx, within, tag+command, func(line string) bool { return strings.HasPrefix(line, tag) })
	if err != nil {
		c.close()
		return nil, err
	}
	words := strings.Fields(reply)
	if len(words) < 2 || words[1] != "OK" {
		return nil, fmt.Errorf("%s refuses %q: %.80q", c.address, command, reply[len(tag):])
	}
	return words[2:], nil
}

func (c *controller) connect(ctx context.Context) (err error) {
	if c.link != nil {
		return nil
	}
	if c.link, err = dial(ctx, c.address, 115200); err != nil {
		return err
	}
	if IsSerial(c.address) && !strings.HasPrefix(c.address, "/dev/pts/") {
		retry.Sleep(ctx, 2*time.Second) // the boot loader
	}
	words, err := c.ask(ctx, patience, "ID")
	if want := fmt.Sprint("ivstream-switch 1 ", c.channels); err == nil && strings.Join(words, " ") != want {
		err = fmt.Errorf("%s calls itself %.80q, not %q", c.address, strings.Join(words, " "), want)
	}
	if err != nil {
		c.close()
	}
	return err
}

// safeVoltage is the most, in V, that counts as discharged.
const safeVoltage = 2

// discharge connects the discharge resistors, and returns once every bank is measured to be empty.
func (c *controller) discharge(ctx context.Context, within time.Duration) error {
	// A link that broke while idle shows it only now, so it gets a second try.
	var err error
	for range 2 {
		if err = c.connect(ctx); err != nil {
			return err
		}
		if _, err = c.ask(ctx, patience, "DISCHARGE"); c.link != nil {
			break
		}
	}
	for deadline := time.Now().Add(within); err == nil; {
		var words []string
		if words, err = c.ask(ctx, patience, "STATE"); err != nil {
			break
		}
		if len(words) != 1+c.channels {
			return fmt.Errorf("%s answers STATE with %.80q", c.address, strings.Join(words, " "))
		}
		highest := 0.0
		for _, word := range words[1:] {
			millivolts, parseErr := strconv.Atoi(word)
			highest, err = max(highest, float64(millivolts)/1000), errors.Join(err, parseErr)
		}
		switch {
		case words[0] == "discharged" && highest <= safeVoltage:
			return err
		case time.Now().After(deadline):
			return fmt.Errorf("the bank still holds %.1f V after %v: check the discharge resistor and its switch", highest, within)
		case !retry.Sleep(ctx, 20*time.Millisecond):
			return context.Cause(ctx)
		}
	}
	return err
}
