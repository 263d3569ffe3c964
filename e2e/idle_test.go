package e2e

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"
)

// cpuOf returns the processor time that a process has used.
func cpuOf(b *testing.B, pid int) time.Duration {
	const tick = 10 * time.Millisecond // USER_HZ of Linux
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		b.Skip("this system does not tell a process's CPU: ", err)
	}
	_, afterName, _ := strings.Cut(string(stat), ") ")
	fields := strings.Fields(afterName)
	user, system := must(strconv.Atoi(fields[11]))(b), must(strconv.Atoi(fields[12]))(b)
	return time.Duration(user+system) * tick
}

// BenchmarkIdle measures the share of a core that a server with one small site uses while nothing is sent. One round is a minute,
// in which each periodic task has its turn.
func BenchmarkIdle(b *testing.B) {
	// afterglow lets the work that follows the last sweep end.
	const afterglow = 15 * time.Second
	s, plant := up(b), steadyPlant("p", 8)
	s.applyPlant(plant)
	s.submit(rounds(plant, 0, 30))
	time.Sleep(afterglow)
	engine := enginesOn(s.dir)[0]
	servicesBefore, engineBefore := cpuOf(b, s.PID), cpuOf(b, engine)
	for b.Loop() {
		time.Sleep(time.Minute)
	}
	percent := func(used time.Duration) float64 { return 100 * used.Seconds() / b.Elapsed().Seconds() }
	b.ReportMetric(percent(cpuOf(b, s.PID)-servicesBefore), "services-%")
	b.ReportMetric(percent(cpuOf(b, engine)-engineBefore), "engine-%")
}
