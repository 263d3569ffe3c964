package results

// SensorSource names a sensor in a Lineage or an Arrival.
func SensorSource(id string) string { return "sensor/" + id }

// DeviceSource names a device in a Lineage or an Arrival.
func DeviceSource(id string) string { return "device/" + id }

// ClockSource names the end of a provisional anchor's period in a Lineage or an Arrival.
const ClockSource = "clock"
