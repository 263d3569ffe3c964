package sensors

import "math"

// Trend returns a sensor's relative change against its baseline on each clear day, and the first slots of those days.
// It includes the days before the last calibration. Of the witnesses it takes the one that comes nearest to a finding's change.
func (w Watch) Trend(sensor Channel, witnesses []Channel, change float64) (slots []int, changes []float64) {
	nearest := math.Inf(1)
	for _, witness := range witnesses {
		judged, isJudged := w.compare(sensor, witness, 0)
		whole, ok := w.compare(Channel{Values: sensor.Values}, Channel{Values: witness.Values}, 0)
		if !isJudged {
			judged = whole
		}
		distance := math.Abs(math.Expm1(judged.change) - change)
		if !ok || slots != nil && !(distance < nearest) {
			continue
		}
		nearest, slots, changes = distance, whole.days, nil
		for _, ratio := range whole.ratios {
			changes = append(changes, math.Expm1(ratio-judged.baseline()))
		}
	}
	return slots, changes
}
