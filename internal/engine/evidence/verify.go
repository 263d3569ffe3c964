package evidence

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/metrology/pool"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Outcome is what a verification did and found.
type Outcome struct {
	Kind        string    `json:"kind"`
	Site        string    `json:"site"`
	Made        time.Time `json:"made"`
	Fingerprint string    `json:"fingerprint"`
	Files       int       `json:"files"`
	// Recomputed is false if only the hashes and the signature could be checked.
	Recomputed bool `json:"recomputed"`
	// These say in words which figures were computed again from the raw data, which from derived rows that
	// the file carries, and what was only checked by its hash.
	FromRawData []string `json:"from_raw_data"`
	FromCarried []string `json:"from_carried"`
	ByHashOnly  []string `json:"by_hash_only"`
	// Verdicts are those that were computed again.
	Verdicts []string `json:"verdicts"`
	// Findings name what differs. With none, the file is sound.
	Findings []string `json:"findings"`
}

// Verify checks a zip file's signature and hashes, and computes its figures again. Unless it is empty, the key must have that fingerprint.
// An error says that the file is no evidence at all, or past a limit.
func Verify(r io.ReaderAt, size int64, fingerprint string) (*Outcome, error) {
	b, findings, err := Read(r, size)
	if err != nil {
		return nil, err
	}
	m := b.Manifest
	o := &Outcome{Kind: m.Kind, Site: m.Site, Made: m.Made, Fingerprint: Fingerprint(m.PublicKey), Files: len(m.SHA256), Findings: findings}
	if fingerprint != "" && !strings.EqualFold(fingerprint, o.Fingerprint) {
		o.Findings = append(o.Findings, "It is signed with another key than the one required.")
	}
	if m.Format != format || m.MethodsVersion != analysis.MethodsVersion {
		o.ByHashOnly = []string{fmt.Sprintf("Everything. It has format %d and version %d of the methods, and this program has %d and %d. "+
			"To compute its figures again, use ivstream %.60q.", m.Format, m.MethodsVersion, format, analysis.MethodsVersion, m.Program)}
		return o, nil
	}
	if err := b.recompute(o); err != nil {
		o.FromRawData, o.FromCarried, o.Verdicts = nil, nil, nil
		o.Findings = append(o.Findings, fmt.Sprintf("The figures cannot be computed again: %.500v.", err))
		return o, nil
	}
	o.Recomputed = true
	o.ByHashOnly = append(o.ByHashOnly, "The report's own pages. Compare them with the verdicts here, and with "+figuresFile+".")
	return o, nil
}

func (b *Bundle) recompute(o *Outcome) (err error) {
	// A stranger's data have not passed the checks that a server makes before it stores certificates and results.
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("its data are malformed (%v)", p)
		}
	}()
	stated, err := b.Figures()
	if err != nil {
		return err
	}
	var found Figures
	switch b.Manifest.Kind {
	case Lot:
		found, err = b.recomputeLot(o)
	case Module, Warranty:
		found, err = b.recomputeVerdicts(stated, o)
	default:
		err = fmt.Errorf("the kind %.40q is unknown", b.Manifest.Kind)
	}
	if err == nil {
		o.note(stated.Differences(found))
	}
	return err
}

func (o *Outcome) note(differences []Difference) {
	for _, d := range differences {
		o.Findings = append(o.Findings, d.String())
	}
}

// translate returns the result of each raw sweep.
func (b *Bundle) translate(engine *analysis.Engine, options analysis.Options) ([]*pb.Result, error) {
	sweeps, err := messagesIn[pb.Sweep](b, sweepsFile, MaxSweeps)
	if err != nil {
		return nil, err
	}
	joined, err := b.context()
	if err != nil {
		return nil, err
	}
	all := make([]*pb.Result, len(sweeps))
	for k, s := range sweeps {
		if len(s.GetVoltage()) != len(s.GetCurrent()) {
			return nil, fmt.Errorf("%s:%d: %w", sweepsFile, k+1, intake.CheckSweep(s))
		}
		all[k] = engine.Result(s, joined, options)
	}
	return all, nil
}

// results returns each stated result as its raw sweep gives it or, where that cannot be, as it is stated. It counts the latter.
func (b *Bundle) results(v *registry.Version, o *Outcome) (all []*pb.Result, carried int, err error) {
	all, err = messagesIn[pb.Result](b, resultsFile, MaxSweeps)
	if err != nil {
		return nil, 0, err
	}
	translated, err := b.translate(v.Engine, analysis.Options{Now: b.Manifest.Made})
	if err != nil {
		return nil, 0, err
	}
	fresh := map[string]*pb.Result{}
	for _, r := range translated {
		fresh[r.GetSweepId()] = r
	}
	for k, stated := range all {
		again := fresh[stated.GetSweepId()]
		delete(fresh, stated.GetSweepId())
		if again == nil || stated.GetMethodsVersion() != analysis.MethodsVersion {
			carried++
			continue
		}
		o.note(figuresOf(stated).Differences(figuresOf(again)))
		all[k] = again
	}
	for _, id := range slices.Sorted(maps.Keys(fresh)) {
		o.Findings = append(o.Findings, fmt.Sprintf("The sweep %.80q has no result.", id))
	}
	if len(all) > carried {
		o.FromRawData = append(o.FromRawData, fmt.Sprintf("The results of %d sweeps, with their budgets.", len(all)-carried))
	}
	if carried > 0 {
		o.ByHashOnly = append(o.ByHashOnly, fmt.Sprintf("%d results whose raw sweeps are gone, or that earlier methods computed.", carried))
	}
	return all, carried, nil
}

func (b *Bundle) recomputeVerdicts(stated Figures, o *Outcome) (Figures, error) {
	decision := &pb.DecideRequest{}
	if len(b.Files[termsFile]) > maxRecordBytes {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB", termsFile, maxRecordBytes>>20)
	}
	if err := errors.Join(protojson.Unmarshal(b.Files[termsFile], decision), aggregate.CheckDecision(decision)); err != nil {
		return nil, fmt.Errorf("%s: %w", termsFile, err)
	}
	v, err := b.registry(func(*site.Site) {})
	if err != nil {
		return nil, err
	}
	all, carried, err := b.results(v, o)
	if err != nil {
		return nil, err
	}
	counted := aggregate.Counted(all, decision.GetFilter().GetKeepDoubtful() || decision.GetSweepId() != "")
	found := meansOf(counted, stated, b.Manifest.Kind)
	fromResults := &o.FromRawData
	if carried > 0 {
		fromResults = &o.FromCarried
	}
	if len(found) > 0 {
		*fromResults = append(*fromResults, fmt.Sprintf("Which %d of the %d sweeps count, and the means and budget.", len(counted), len(all)))
	}
	sums := aggregate.Of(counted)
	if err := b.takeClean(sums); err != nil {
		return nil, err
	}
	verdicts, err := sums.Decide(v.Site, decision)
	if err != nil && slices.ContainsFunc(slices.Collect(maps.Keys(stated)), isVerdict) {
		return nil, err
	}
	found.AddVerdicts(verdicts)
	o.describe(verdicts, fromResults)
	return found, nil
}

func isVerdict(name string) bool { return strings.HasPrefix(name, "verdict/") }

// meansOf returns the means that a report states.
func meansOf(counted []*pb.Result, stated Figures, kind string) Figures {
	found, byDevice := Figures{}, map[string][]*pb.Result{}
	for _, r := range counted {
		byDevice[r.GetDevice()] = append(byDevice[r.GetDevice()], r)
	}
	for device, own := range byDevice {
		if stated["mean/"+device+"/sweeps"] == "" {
			continue
		}
		if mean, err := aggregate.Of(own).Answer("mean"); err == nil {
			found.AddMean(device, mean)
		}
	}
	if kind == Module {
		for _, column := range KeyPoints {
			found.AddKeyPoint(column, keyPointMean(column, counted))
		}
	}
	return found
}

// describe lists verdicts, and says what they were computed from.
func (o *Outcome) describe(verdicts []*pb.Verdict, fromResults *[]string) {
	clean := 0
	for _, v := range verdicts {
		if v.GetClean() {
			clean++
		}
		o.Verdicts = append(o.Verdicts, fmt.Sprintf("%s: %s against the %s, with %s and a limit of %s.", v.GetDevice(), v.GetVerdict(),
			v.GetAgainst(), gum.FormatK(v.GetPmaxStc(), v.GetUPmaxStc(), v.GetK(), "W"), aggregate.Limit(v)))
	}
	if clean < len(verdicts) {
		*fromResults = append(*fromResults, fmt.Sprintf("The verdicts on the sweeps' mean power: %d.", len(verdicts)-clean))
	}
	if clean > 0 {
		o.FromCarried = append(o.FromCarried, fmt.Sprintf("The verdicts on the clean power, from the device-days: %d.", clean))
		o.ByHashOnly = append(o.ByHashOnly, "The device-days themselves: each day's clean power, its uncertainty, the losses taken out, "+
			"and the factor from certified devices. They rest on the plant's whole history, which the file does not hold.")
	}
}

// deviceDay is what a verdict reads of a row of the view of health.
type deviceDay struct {
	Device, Fleet string
	Time          time.Time
	Selected      bool
	Nameplate     float64  `json:"pmax_nameplate"`
	Power         *float64 `json:"pmax_stc_modules"`
	U             float64  `json:"u_pmax_stc_modules"`
}

// judgedDays returns, by device, the days that [health.LoadClean] would take.
func (b *Bundle) judgedDays() (map[string][]deviceDay, error) {
	knownDays, byDevice := map[string]int{}, map[string][]deviceDay{}
	fleetsErr := b.eachLine(fleetDaysFile, maxRows, func(line []byte) error {
		var day struct {
			Fleet string
			Index *float64 `json:"isc_index"`
		}
		err := decodeJSON(line, &day)
		if day.Index != nil {
			knownDays[day.Fleet]++
		}
		return err
	})
	err := b.eachLine(deviceDaysFile, maxRows, func(line []byte) error {
		var day deviceDay
		err := decodeJSON(line, &day)
		if day.Selected && day.Power != nil && knownDays[day.Fleet] >= health.FewestCleanDays {
			byDevice[day.Device] = append(byDevice[day.Device], day)
		}
		return err
	})
	return byDevice, errors.Join(fleetsErr, err)
}

// takeClean has the devices judged on the mean of their device-days, if the bundle carries any.
func (b *Bundle) takeClean(sums *aggregate.Selection) error {
	byDevice, err := b.judgedDays()
	sums.Clean, sums.CleanNameplate = map[string]gum.Quantity{}, map[string]float64{}
	swept := map[string]bool{}
	for _, g := range sums.Groups {
		swept[g.Device] = true
	}
	for _, device := range slices.Sorted(maps.Keys(byDevice)) {
		days := byDevice[device]
		var power, u, nameplate, seconds float64
		for _, day := range days {
			power += *day.Power
			u += day.U
			nameplate += day.Nameplate
			seconds += float64(day.Time.Unix())
		}
		n := float64(len(days))
		sums.Clean[device] = gum.Quantity{Value: power / n, Budget: []gum.Contribution{{Source: "clean power", Value: u / n}}}
		sums.CleanNameplate[device] = nameplate / n
		if !swept[device] {
			span := &pool.Group{Device: device, First: days[0].Time, Last: days[len(days)-1].Time}
			span.MeanT = pool.Years(time.Unix(int64(seconds/n), 0))
			sums.Groups = append(sums.Groups, span)
		}
	}
	return err
}
