package e2e

import (
	"compress/gzip"
	"encoding/csv"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

// scadaStart is the first rows of data/scada: as the logger's table, and as the key points and frames that the release takes.
type scadaStart struct {
	table, keyPoints, frames strings.Builder
	records                  float64
}

func readScadaStart(b *testing.B, folder string, rows int) *scadaStart {
	const weatherColumns = 7
	file := must(os.Open(filepath.Join(folder, "records.csv.gz")))(b)
	defer file.Close()
	reader, s := csv.NewReader(must(gzip.NewReader(file))(b)), &scadaStart{}
	headings := must(reader.Read())(b)
	fmt.Fprintln(&s.table, strings.Join(headings, ","))
	fmt.Fprintln(&s.frames, strings.Join(headings[:weatherColumns], ","))
	fmt.Fprintln(&s.keyPoints, "device,time,imp,vmp")
	for range rows {
		row, voltage := must(reader.Read())(b), ""
		fmt.Fprintln(&s.table, strings.Join(row, ","))
		fmt.Fprintln(&s.frames, strings.Join(row[:weatherColumns], ","))
		for k, heading := range headings {
			if strings.HasSuffix(heading, " voltage (V)") {
				voltage = row[k]
			}
			if input, isCurrent := strings.CutSuffix(heading, " current (A)"); isCurrent && row[k] != "" {
				fmt.Fprintf(&s.keyPoints, "%s,%s,%s,%s\n", strings.Replace(input, " ", "-", 1), row[0], row[k], voltage)
				s.records++
			}
		}
	}
	return s
}

// importCPU returns what a program's client, services and ClickHouse use from reading some files until the views are current.
func importCPU(b *testing.B, program, siteYAML string, tables ...string) (cpu time.Duration) {
	s := upOn(b, program, "")
	defer s.stop()
	client := func(args ...string) time.Duration {
		cmd := exec.Command(program, append(args, "--wait", "--data-dir", s.dir)...)
		if output, err := cmd.CombinedOutput(); err != nil {
			b.Fatalf("%v: %v\n%s", args, err, output)
		}
		return cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
	}
	server := func() (cpu time.Duration) {
		for _, pid := range slices.Concat(enginesOn(s.dir), []int{s.PID}) {
			cpu += cpuOf(b, pid)
		}
		return cpu
	}
	client("apply", write(b, "site.yaml", siteYAML))
	cpu -= server()
	for _, table := range tables {
		cpu += client("import", write(b, "table.csv", table))
	}
	return cpu + server()
}

// BenchmarkRecords compares the CPU for a record with what -release-binary takes for the same as key points.
func BenchmarkRecords(b *testing.B) {
	if *releaseBinary == "" {
		b.Skip("name a binary to compare with -release-binary")
	}
	const rows = 8000 // nearly half a year
	folder := testenv.Shared(b, "data/scada")
	start, siteYAML := readScadaStart(b, folder, rows), string(must(os.ReadFile(filepath.Join(folder, "site.yaml")))(b))
	recordKeys := regexp.MustCompile(`(?m)^(records|inverters):.*\n|^.*ac_limit.*\n|, inverter: [^}]*`)
	var ours, theirs time.Duration
	for b.Loop() {
		ours += importCPU(b, binary, siteYAML, start.table.String())
		theirs += importCPU(b, *releaseBinary, recordKeys.ReplaceAllString(siteYAML, ""), start.frames.String(), start.keyPoints.String())
	}
	records := float64(b.N) * start.records
	b.ReportMetric(ours.Seconds()*1e6/records, "cpu-µs/record")
	b.ReportMetric(theirs.Seconds()*1e6/records, "release-cpu-µs/record")
	b.ReportMetric(theirs.Seconds()/ours.Seconds(), "times-less")
}
