package evidence

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/internal/plant/logbook"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/registry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// The files of a bundle. docs/how-to/reports.md describes them.
const (
	siteFile         = "site.yaml"
	namedFilesFile   = "site-files.json"
	certificatesFile = "certificates.jsonl"
	logFile          = "log.jsonl"
	sweepsFile       = "sweeps.jsonl"
	companionsFile   = "companions.jsonl"
	readingsFile     = "readings.csv"
	resultsFile      = "results.jsonl"
	deviceDaysFile   = "device-days.jsonl"
	fleetDaysFile    = "fleet-days.jsonl"
	termsFile        = "terms.json"
	flashListFile    = "flash-list.csv"
	figuresFile      = "figures.csv"
)

var errTooMuch = fmt.Errorf("the evidence would pass its limits of %d sweeps, %d readings or %d MiB: select fewer devices or days",
	MaxSweeps, maxRows, MaxBytes>>20)

// addLine appends a line to a file.
func (b *Bundle) addLine(name string, line []byte) error {
	b.Files[name] = append(append(b.Files[name], line...), '\n')
	if len(b.Files[name]) > MaxBytes {
		return errTooMuch
	}
	return nil
}

// addMessages appends a line of JSON for each message.
func addMessages[M proto.Message](b *Bundle, name string, messages ...M) error {
	for _, m := range messages {
		line, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(m)
		if err != nil {
			return err
		}
		if err := b.addLine(name, line); err != nil {
			return err
		}
	}
	return nil
}

// addRow appends a row to a CSV file.
func (b *Bundle) addRow(name string, cells ...string) {
	buffer := bytes.NewBuffer(b.Files[name])
	_ = csv.NewWriter(buffer).WriteAll([][]string{cells}) // a buffer takes everything
	b.Files[name] = buffer.Bytes()
}

func exactly(x float64) string { return strconv.FormatFloat(x, 'g', -1, 64) }

// AddReading adds a sensor's reading.
func (b *Bundle) AddReading(sensor string, at time.Time, value float64) {
	if b.Files[readingsFile] == nil {
		b.addRow(readingsFile, "sensor", "time", "value")
	}
	b.addRow(readingsFile, sensor, at.UTC().Format(time.RFC3339Nano), exactly(value))
}

// addRegistry adds a site's file, certificates and log.
func (b *Bundle) addRegistry(r *pb.Registry) error {
	b.Manifest.RegistryVersion = r.GetVersion()
	b.Files[siteFile] = []byte(r.GetText())
	// The site file's names for its files may be any paths, so they are no names in the bundle.
	names := map[string]string{}
	for k, name := range slices.Sorted(maps.Keys(r.GetFiles())) {
		names[name] = fmt.Sprint("site-files/", k+1)
		b.Files[names[name]] = r.GetFiles()[name]
	}
	return errors.Join(b.addJSON(namedFilesFile, names),
		addMessages(b, certificatesFile, r.GetCertificates()...), addMessages(b, logFile, r.GetLog()...))
}

func (b *Bundle) addJSON(name string, value any) (err error) {
	b.Files[name], err = json.MarshalIndent(value, "", "  ")
	return err
}

func decodeJSON(data []byte, value any) error {
	if len(data) > maxRecordBytes {
		return fmt.Errorf("it is larger than the limit of %d MiB", maxRecordBytes>>20)
	}
	return json.Unmarshal(data, value)
}

// eachLine visits the lines of a file, of which there may be at most limit.
func (b *Bundle) eachLine(name string, limit int, visit func([]byte) error) error {
	if bytes.Count(bytes.TrimSuffix(b.Files[name], []byte("\n")), []byte("\n")) >= limit {
		return fmt.Errorf("%s has more than the limit of %d lines", name, limit)
	}
	number := 0
	for line := range bytes.Lines(b.Files[name]) {
		number++
		if len(line) > maxRecordBytes {
			return fmt.Errorf("%s:%d is longer than the limit of %d MiB", name, number, maxRecordBytes>>20)
		}
		if err := visit(line); err != nil {
			return fmt.Errorf("%s:%d: %w", name, number, err)
		}
	}
	return nil
}

// maxGrowth bounds the messages in a line, each of which takes far more memory than "{}". A budget has about 40.
const maxGrowth = 500

// messagesIn reads what addMessages wrote.
func messagesIn[T any, M interface {
	*T
	proto.Message
}](b *Bundle, name string, limit int) (all []M, err error) {
	err = b.eachLine(name, limit, func(line []byte) error {
		if bytes.Count(line, []byte("{")) > maxGrowth+bytes.Count(line, []byte(`":`)) {
			return errors.New("it is padded with empty objects")
		}
		m := M(new(T))
		all = append(all, m)
		return protojson.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(line, m)
	})
	return all, err
}

// eachRow visits the rows of a CSV file after its header.
func (b *Bundle) eachRow(name string, columns int, visit func([]string) error) error {
	// This also bounds the cells that the library makes of one row.
	if data := b.Files[name]; bytes.Count(data, []byte("\n")) > maxRows || bytes.Count(data, []byte(",")) > 2*columns*maxRows {
		return fmt.Errorf("%s has more than the limit of %d rows", name, maxRows)
	}
	rows := csv.NewReader(bytes.NewReader(b.Files[name]))
	rows.FieldsPerRecord = columns
	for number := 1; ; number++ {
		row, err := rows.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil && number > 1 {
			err = visit(row)
		}
		if err != nil {
			return fmt.Errorf("%s:%d: %w", name, number, err)
		}
	}
}

// registry returns the site as the bundle has it.
func (b *Bundle) registry(prepare func(*site.Site)) (*registry.Version, error) {
	var names map[string]string
	if err := decodeJSON(b.Files[namedFilesFile], &names); err != nil {
		return nil, fmt.Errorf("%s: %w", namedFilesFile, err)
	}
	files := site.Files{}
	for name, kept := range names {
		files[name] = b.Files[kept]
	}
	certificates, certificatesErr := messagesIn[pb.Certificate](b, certificatesFile, ledger.MaxCertificates)
	log, logErr := messagesIn[pb.LogEntry](b, logFile, logbook.MaxEntries)
	known, err := site.ParseStored(siteFile, b.Files[siteFile], files)
	if err := errors.Join(certificatesErr, logErr, err); err != nil {
		return nil, err
	}
	prepare(known)
	return registry.VersionOf(&pb.Registry{Certificates: certificates, Log: log}, known), nil
}

// context returns the readings and companion sweeps, sealed.
func (b *Bundle) context() (*analysis.Context, error) {
	joined := analysis.NewContext()
	companions, err := messagesIn[pb.Sweep](b, companionsFile, MaxSweeps)
	if err != nil {
		return nil, err
	}
	for _, s := range companions {
		joined.AddSweep(s)
	}
	err = b.eachRow(readingsFile, 3, func(row []string) error {
		at, timeErr := time.Parse(time.RFC3339Nano, row[1])
		value, err := strconv.ParseFloat(row[2], 64)
		joined.AddReading(row[0], at, value)
		return errors.Join(timeErr, err)
	})
	joined.Seal()
	return joined, err
}
