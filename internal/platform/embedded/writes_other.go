//go:build darwin || (linux && !amd64)

package embedded

import "time"

// partsInterval is how often new parts are looked at. Here that is the only defence against a failed write.
const partsInterval = time.Second

// checkWrites does nothing here, so a failed write is found only afterwards, by [ClickHouse.watchParts].
func checkWrites(uintptr, string) error { return nil }
