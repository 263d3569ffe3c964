// Package operation reads the operating records of inverters: currents, voltages and powers, logged every few minutes.
// It gives each record a [State], and each device an [Account] of its day's energy.
//
// [Label] works on one day of a plant, in four stages:
//
//  1. Light and temperature are taken from the sensors that the plant's own output does not contradict.
//  2. Each device's power is modelled, and scaled by what that device gave on its last days.
//  3. Each inverter's intervals get a state: from its log where there is one, and else from the data.
//  4. What an interval lacks of the modelled power is put down to its state.
//
// All thresholds are in limits.go. docs/reference/records.md has the definitions.
package operation
