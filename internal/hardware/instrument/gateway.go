package instrument

import (
	"errors"
	"fmt"

	"github.com/simonvetter/modbus"
)

// Errors of a [Gateway].
var (
	// ErrUnreachable says that there is no connection, so that no unit can answer.
	ErrUnreachable = errors.New("cannot connect")
	// ErrNoSuchRegister says that the unit answers, and lacks those registers.
	ErrNoSuchRegister = errors.New("the unit has no such register")
)

// Gateway reads the units on one Modbus line or TCP address, over one connection. It cannot write. It is for one goroutine.
type Gateway struct {
	config LoggerConfig
	client *modbus.ModbusClient
}

// NewGateway returns a gateway that has not connected yet. It ignores the configuration's registers.
func NewGateway(c LoggerConfig) *Gateway { return &Gateway{config: c} }

// Close ends the connection. The next Read makes a new one.
func (g *Gateway) Close() {
	if g.client != nil {
		_ = g.client.Close()
		g.client = nil
	}
}

// Read returns holding or input registers. The address counts from 0, as on the wire.
func (g *Gateway) Read(unit uint8, holding bool, address, count uint16) (words []uint16, err error) {
	isOld := g.client != nil
	if !isOld {
		if g.client, err = dialModbus(g.config); err != nil {
			return nil, fmt.Errorf("%w to %s: %w", ErrUnreachable, g.config.Address, err)
		}
	}
	table := modbus.INPUT_REGISTER
	if holding {
		table = modbus.HOLDING_REGISTER
	}
	_ = g.client.SetUnitId(unit) // it cannot fail
	words, err = g.client.ReadRegisters(address, count, table)
	isNumbered := !IsSerial(g.config.Address) && !g.config.RTUOverTCP
	switch {
	case err == nil:
		return words, nil
	case errors.Is(err, modbus.ErrIllegalDataAddress), errors.Is(err, modbus.ErrIllegalFunction), errors.Is(err, modbus.ErrIllegalDataValue):
		err = ErrNoSuchRegister
	case errors.Is(err, modbus.ErrGWTargetFailedToRespond), errors.Is(err, modbus.ErrGWPathUnavailable):
	case errors.Is(err, modbus.ErrRequestTimedOut) && isNumbered: // a late answer is known by its number, and skipped
	case isOld && !errors.As(err, new(modbus.Error)): // gateways close idle connections
		g.Close()
		return g.Read(unit, holding, address, count)
	default:
		g.Close()
	}
	return nil, fmt.Errorf("register %d: %w", address, err)
}
