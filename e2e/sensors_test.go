package e2e

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func TestCombineAndCompareFiles(t *testing.T) {
	t.Parallel()
	// The IES-UPM thesis, Table 6.
	f := offline(t, "calibration", "combine", write(t, "cell.csv", "name,value,u\na,92.025,1.8405\nb,90.354,1.31826\nc,90.796,0.89706\nd,91.089,1.31624\n"))
	f.near(t, "value", 90.899, 0.0005)
	f.near(t, "u_percent", 0.67, 0.005)
	offline(t, "calibration", "combine", write(t, "kin.csv", "name;value;u;ancestor;u_ancestor\na;100;1;p;0,8\nb;100;1;p;0,8\n")).near(t, "u", 0.9055, 0.0001)
	run(t, nil, "calibration", "combine", write(t, "apart.csv", "name,value,u\na,100,0.1\nb,103,0.1\n")).fails(t, 0, "inconsistent")
	run(t, nil, "calibration", "combine", write(t, "zero.csv", "name,value,u\na,100,1\nb,100,0\n")).fails(t, 1, "zero.csv:3", "positive")

	// Mihaylov et al. 2016, Tables III and IV, module EY07.
	robin := write(t, "robin.csv", "name,value,U,k\nB,-0.460,0.02834,2\nA,-0.487,0.02917,2\nA2,-0.494,0.02929,2\nC,-0.486,0.01672,2\nD,-0.503,0.04950,2\nD2,-0.513,0.04125,2\nE,-0.506,0.01361,2\n")
	b := offline(t, "calibration", "compare", robin)
	b.near(t, "reference", -0.494, 0.0005)
	b.near(t, "en", 1.15, 0.01)
	offline(t, "calibration", "compare", "--exclude-outliers", robin).near(t, "reference", -0.4975, 0.0001)
	offline(t, "calibration", "compare", "--series", write(t, "pairs.csv", "value,reference\n103,100\n192,200\n")).near(t, "mbe_percent", -0.5, 1e-9)
}

func TestSensorsAreCalibratedAndWatched(t *testing.T) {
	t.Parallel()
	start := time.Date(2025, 5, 1, 0, 0, 0, 0, time.UTC)
	stepAt := start.AddDate(0, 0, 12)
	plant := simulate.NewPlant(simulate.Config{Strings: 3, Exact: true, Sky: simulate.Clear, Sampling: simulate.Sampling{Points: 40}, SensorFaults: []simulate.SensorFault{
		{Sensor: "g2", From: stepAt, Step: 0.015}, {Sensor: "t3", From: stepAt, Stuck: true},
	}})
	s := up(t)
	s.applyPlant(plant)
	request := &pb.SubmitRequest{}
	for k := range 15 * 96 {
		at := start.Add(time.Duration(k) * 15 * time.Minute)
		request.Frames = append(request.Frames, plant.Frame(at))
		if k%96 >= 44 && k%96 < 50 {
			request.Sweeps = append(request.Sweeps, plant.Sweep(0, at))
		}
	}
	s.submit(request)
	eventually(t, "a check that nobody has asked for", func() bool { return s.number("count() FROM ivstream.sensor_checks") > 0 })

	s.do("calibration", "add", "old", "--sensor", "g3", "--laboratory", "lab", "--from", "2020-01-01", "--until", "2021-01-01", "--factor", "1 ± 1 % (k=2)")
	s.do("calibration", "add", "soon", "--sensor", "g1", "--laboratory", "lab", "--from", "2020-01-01", "--until", time.Now().AddDate(0, 0, 9).Format(time.DateOnly), "--factor", "1 ± 1.34 % (k=2)")
	var findings string
	for _, c := range lines[struct{ Sensor, Finding string }](t, s.do("calibration", "sensors", "--format", "json")) {
		findings += fmt.Sprintf("%s: %s; ", c.Sensor, c.Finding)
	}
	if want := "g1: ok; g2: step; g3: ok; strings at g1: ok; t1: ok; t2: ok; t3: stuck; "; findings != want {
		t.Errorf("got %s, want %s", findings, want)
	}
	s.settle()
	contains(t, s.do("alerts", "--format", "json"), "stepped by +1.5 %", "repeated one value", "expired on 2021-01-01", "is due on")

	after := []string{"--from", "2025-05-13", "--format", "json"}
	calibration := lines[fitted](t, s.do(append([]string{"calibration", "calibrate", "g2", "--reference", "g1"}, after...)...))[0]
	calibration.near(t, "value", 1/1.015, 1e-6)
	calibration.near(t, "u_percent", 0.67, 0.001)
	lines[fitted](t, s.do(append([]string{"calibration", "refine", "g2", "g1", "g3"}, after...)...))[0].near(t, "factor", 1.005/1.015, 1e-6)
	// Two children of one standard share its 0.5 %; only the rest of their 1 % averages.
	s.do("calibration", "add", "standard", "--laboratory", "lab", "--from", "2020-01-01", "--factor", "1 ± 1 % (k=2)")
	for number, from := range map[string]string{"a": "2021", "b": "2022"} {
		s.do("calibration", "add", number, "--sensor", "g2", "--parent", "standard", "--laboratory", "lab", "--from", from+"-01-01", "--until", from+"-06-01", "--factor", "1 ± 2 % (k=2)")
	}
	lines[fitted](t, s.do("calibration", "combine", "--certificate", "a", "--certificate", "b", "--format", "json"))[0].near(t, "u_percent", math.Sqrt(0.25+0.75/2), 1e-4)
	for flag, want := range map[string]string{
		"--reference=t1": `no irradiance sensor "t1"`, "--temperature=g3": `no temperature sensor "g3"`,
		"--alpha=1": "±0.5 %/K", "--acceptance=91": "between 0 and 90°",
	} {
		s.run("calibration", "calibrate", "g2", "--reference", "g1", flag).fails(t, 1, want)
	}
}
