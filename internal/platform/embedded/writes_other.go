//go:build darwin || (linux && !amd64)

package embedded

// checkWrites does nothing here, so a failed write is found only afterwards, by [ClickHouse.watchParts].
func checkWrites(uintptr, string) error { return nil }
