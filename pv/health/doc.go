// Package health follows a plant from day to day: it finds and names faults, tells dirt from ageing, and gives each device's
// clean power. It reads sweeps and inverters' records alike, and does no I/O.
//
// A [Monitor] takes each day through five stages:
//
//	compare   each device with the others of its group, and each group with those that stand alike   (compare.go)
//	observe   one robust value of each factor a day, however many samples there are                  (observation.go)
//	detect    a lasting change, by one sequential test against the device's own past                 (track.go, detect.go)
//	name      its cause, from one table of signatures                                                (name.go)
//	price     the energy that it takes, until the same test sees it gone                             (episode.go, price.go)
//
// Standstills (outage.go) and faults of the data (data.go) go through the same test. What all devices share is dirt
// or ageing (fleet.go, soiling.go, degradation.go). All thresholds but those of the soiling filter are in limits.go.
//
// The monitor never looks ahead, so a fault's date of detection does not depend on when the data came.
// Its memory of a device is bounded, so a day costs the same however long the history is.
package health
