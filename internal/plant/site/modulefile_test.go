package site_test

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/plant/site"
)

// modelPAN is a simulated module. Its key points are those of PVsyst's equations for its own parameters, solved numerically
// outside this project. Those also give β = −0.3047 %/K, γ = −0.364 %/K and 293.05 W.
const modelPAN = `PVObject_=pvModule
  Technol=mtSiMono
  NCelS=60
  GRef=1000
  TRef=25.0
  PNom=293.05
  Isc=9.5
  Voc=40.0
  Imp=8.976
  Vmp=32.648
  muISC=5.0
  muVocSpec=-116.0
  muPmpReq=-0.364
  RShunt=500
  RSerie=0.3
  Gamma=1.0
  muGamma=-0.0004
  PVObject_IAM=pvIAM
    IAMMode=UserProfile
    IAMProfile=TCubicProfile
      NPtsEff=3
      Point_1=10.0,1.00000
      Point_2=60.0,0.99900
      Point_3=80.0,0.74000
      Point_4=0.0,0.00000
    End of TCubicProfile
  End of PVObject pvIAM
  OperPoints, list of=1 tOperPoint
    Point_1=False,200,25.0,-3.50,0.00,0.000,0.000,0.00
  End of List OperPoints
End of PVObject pvModule
`

// moduleOf returns the module type of a file with further keys, and the notices.
func moduleOf(t *testing.T, file, keys string) (*site.ModuleType, string) {
	t.Helper()
	s := mustPlant(t, "site: {id: p}\nmodule_types: [{id: m, file: f, "+keys+"}]", site.Files{"f": []byte(file)})
	return s.ModuleTypes[0], strings.Join(s.Notices, "\n")
}

func changedPAN(oldNew ...string) string { return strings.NewReplacer(oldNew...).Replace(modelPAN) }

func saysOnly(notices, want string) bool {
	return strings.Contains(notices, want) && (want != "" || notices == "")
}

func TestBetaIsCheckedAgainstTheFilesDiodeModel(t *testing.T) {
	const model, fromGamma = -0.3047, -0.364 / 1.3
	for _, c := range []struct {
		file, keys string
		beta, u    float64
		notice     string
	}{
		{modelPAN, "", -0.29, 0.028, ""},
		{changedPAN("-116.0", "0.0"), "", model, 0.04, "states no beta"},
		{changedPAN("-116.0", "0.0"), "beta: -0.3 %/K", -0.3, 0.028, ""},
		{changedPAN("-116.0", "-148.0"), "", model, 0.04, "-0.37 %/K contradicts"},
		{changedPAN("-116.0", "-180.0"), "", model, (0.45 + model) / 2, "-0.45 %/K contradicts"},
		{changedPAN("-116.0", "-36.0"), "", model, 0.04, "-0.09 %/K contradicts"},
		{changedPAN("-116.0", "0.0", "Gamma=1.0", ""), "", fromGamma, 0.05, "states no beta"},
		{changedPAN("-116.0", "-180.0", "Gamma=1.0", ""), "", fromGamma, 0.05, "steeper than its gamma"},
		{changedPAN("-0.0004", "-0.002"), "", -0.29, 0.028, ""}, // a model that misses its own γ proves nothing
	} {
		m, notices := moduleOf(t, c.file, c.keys)
		if math.Abs(100*m.Beta.Value-c.beta) > 0.002 || math.Abs(100*m.Beta.U-c.u) > 0.002 || !saysOnly(notices, c.notice) {
			t.Errorf("β is %.4f ± %.4f %%/K with the notices %q, want %.4f ± %.4f and %q", 100*m.Beta.Value, 100*m.Beta.U, notices, c.beta, c.u,
				c.notice)
		}
	}
}

// The values at 800 W/m² and 45 °C are those of the same equations.
func TestValuesForOtherConditionsAreBroughtToSTC(t *testing.T) {
	for _, nominal := range []string{"218.0", "293.05"} {
		m, notices := moduleOf(t, changedPAN("GRef=1000", "GRef=800", "TRef=25.0", "TRef=45", "293.05", nominal, "=9.5", "=7.68",
			"=40.0", "=37.167", "8.976", "7.2046", "32.648", "30.259", "muISC=5.0", "muISC=4.0", "-116.0", "-125.7", "-0.364", "-0.406"), "")
		got := []float64{m.Isc.Value, m.Voc.Value, m.Pmax.Value, 1 - 25*m.Gamma.Value, 1 + 25*m.Alpha.Value}
		for k, want := range []float64{9.5, 40, 293.05, 1 + 25*0.00364, 1 + 25*0.005/9.5} {
			if math.Abs(got[k]/want-1) > 0.005 || !strings.Contains(notices, "800 W/m² and 45 °C") {
				t.Errorf("value %d is %.5g, want %.5g; %s", k, got[k], want, notices)
			}
		}
	}
	_, err := parsePlant("site: {id: p}\nmodule_types: [{id: m, file: f}]", site.Files{"f": []byte(changedPAN("GRef=1000", "GRef=100"))})
	wantError(t, err, "100 W/m²", "too far from STC")
}

func TestATableOfIncidenceComesFromTheFileOrTheKey(t *testing.T) {
	for _, c := range []struct {
		file, keys string
		at60       float64
	}{
		{modelPAN, "", 0.999},
		{changedPAN(".", ","), "", 0.999},
		{changedPAN("IAMMode=UserProfile", "IAMMode=Ashrae\nB0_IAM=0.04"), "", 0.96},
		{modelPAN, "incidence: {60 deg: 95 %, 30: 1}", 0.95},
	} {
		if m, notices := moduleOf(t, c.file, c.keys); notices != "" || m.Incidence == nil || math.Abs(m.Incidence.Beam(60)-c.at60) > 1e-9 {
			t.Errorf("want %g at 60°, got %+v; %s", c.at60, m.Incidence, notices)
		}
	}
	if m, _ := moduleOf(t, modelPAN, "incidence: "); m.Incidence != nil {
		t.Error("an empty key leaves the table")
	}
	if m, notices := moduleOf(t, changedPAN("0.99900", "99.9"), ""); m.Incidence != nil || !strings.Contains(notices, "99.9 at 60°") {
		t.Errorf("an impossible table gives %q", notices)
	}
	for table, want := range map[string]string{"{60: 96}": "96 at 60°", "{1: 0.96}": "between 40° and 85°", "[1, 2]": "each with its factor"} {
		_, err := parsePlant("site: {id: p}\nmodule_types: [{id: m, file: f, incidence: "+table+"}]", site.Files{"f": []byte(modelPAN)})
		wantError(t, err, "incidence", want)
	}
}

func TestALibrarysOddRowsAreRead(t *testing.T) {
	for _, c := range []struct {
		technology   string
		count, cells int
		voc, alpha   float64
		gamma        float64
		notice       string
	}{
		{"Mono-c-Si", 120, 60, 39.5, 0.0045, -0.4, "60 in series and 2 in parallel"},
		{"Mono-c-Si", 408, 68, 45, 0.0045, -0.4, "68 in series and 6 in parallel"},
		{"Thin Film", 216, 108, 87.6, 0.0045, -0.3, "108 in series"},
		{"Multi-c-Si", 72, 58, 37.7, 0.0045, -0.4, "derived from Voc"},
		{"Thin Film", 116, 116, 88, 0.0045, -0.165, ""},
		{"Mono-c-Si", 60, 60, 37.7, -0.012, -0.4, "alpha of -0.133 %/K is outside"},
	} {
		file := "Name,Technology,N_s,I_sc_ref,V_oc_ref,I_mp_ref,V_mp_ref,alpha_sc,beta_oc,gamma_r\n" +
			fmt.Sprintf("x,%s,%d,9,%g,8.4,%g,%g,%g,%g\n", c.technology, c.count, c.voc, 0.8*c.voc, c.alpha, -0.003*c.voc, c.gamma)
		m, notices := moduleOf(t, file, "model: x")
		if m.Cells != c.cells || math.Abs(100*m.Gamma.Value-c.gamma) > 1e-9 || math.Abs(m.Alpha.Value-5e-4) > 1e-9 ||
			!saysOnly(notices, c.notice) {
			t.Errorf("%+v: %d cells, α %g, γ %g; %s", c, m.Cells, m.Alpha.Value, m.Gamma.Value, notices)
		}
	}
}

func TestAMaximumThatNoCurveHasIsDerivedFromThePower(t *testing.T) {
	m, notices := moduleOf(t, "Name,STC,N_s,I_sc_ref,V_oc_ref,I_mp_ref,V_mp_ref,beta_oc\nx,258,60,8.65,38,8.6,30,-0.12\n", "model: x")
	if got := m.Diode.KeyPoints().Pmax; math.Abs(got-258) > 0.1 || !strings.Contains(notices, "8.6 A and 30 V") {
		t.Errorf("its curve has %g W; %s", got, notices)
	}
}

func TestNearlyAllOfTheCECLibraryIsRead(t *testing.T) {
	path := os.Getenv("IVSTREAM_CEC_LIBRARY")
	if path == "" {
		t.Skip("IVSTREAM_CEC_LIBRARY does not name a copy of the library, which does not come with ivstream")
	}
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	lines := strings.Split(strings.TrimSpace(string(data)), "\n")
	rows, read, noticed := lines[3:], 0, 0 // under the headings are a row of units and one of SAM's names
	for _, row := range rows {
		cells, err := csv.NewReader(strings.NewReader(row)).Read()
		if err != nil {
			t.Fatal(err)
		}
		text := fmt.Sprintf("site: {id: p}\nmodule_types: [{id: m, file: f, bifaciality: 0, model: %q}]", cells[0])
		s, err := parsePlant(text, site.Files{"f": []byte(lines[0] + "\n" + row)})
		if err != nil {
			t.Log(cells[0], err)
			continue
		}
		read++
		noticed += min(len(s.Notices), 1)
	}
	t.Logf("%d of %d rows are read, %d of them with a notice", read, len(rows), noticed)
	if float64(read) < 0.995*float64(len(rows)) {
		t.Error("that is under 99.5 %")
	}
}
