package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

func casePath(t *testing.T, name string) string {
	return must(filepath.Abs(filepath.Join("testdata", "cases", name)))(t)
}

func TestSettingUpInTheBrowser(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s, b := up(t), openTab(t)
	nameless := casePath(t, "header-block-latin1.txt")
	sweeps := string(must(os.ReadFile(examplePath(t, "module/sweeps.csv")))(t))
	wantDevices := func(want string) {
		s.settle()
		s.wantCells("SELECT arrayStringConcat(arraySort(groupUniqArray(device)), ' ') FROM ivstream.results WHERE status != 'waiting'", want)
	}

	b.visit(s.HTTP, "There is no site yet")
	b.dropFiles(nameless)
	b.await("1 sweep of 1 device", "The device’s name, which the file lacks")
	for name, value := range map[string]string{"isc": "8.593", "voc": "37.58", "imp": "8.072", "vmp": "30.37", "default_device": "roof"} {
		b.fill("input[name="+name+"]", value)
	}
	b.fill("input[name=timezone]", "America/Denver")
	if b.await("1 sweep of 1 device"); b.value("input[name=voc]") != "37.58" {
		t.Error("a change of the time zone has wiped the datasheet")
	}
	b.press("Create the site and import")
	b.await("roof, 2026-05-04 12:00:00", "Translated to STC")
	wantPlainWords(t, b.text())

	b.step("a file's own name holds, and its device is added", func(t *testing.T) {
		b.press("Import")
		b.fill("input[name=default_device]", "roof")
		b.drop(map[string]string{"other.csv": sweeps})
		b.await("sweeps of module-1")
		b.press("Add module-1")
		b.await("a new device")
		b.fill("dialog input[name=location]", "shed/east")
		b.confirm()
		b.await("No sweep is waiting")
		wantDevices("module-1 roof")
		contains(t, s.do("devices"), "shed/east")
	})

	b.step("a file with no name asks for one, which becomes an alias", func(t *testing.T) {
		b.fill("input[name=default_device]", "")
		later := strings.Replace(string(must(os.ReadFile(nameless))(t)), "12:00:00", "12:30:00", 1)
		b.dropFiles(write(t, "later.txt", later))
		b.await("names no device", "The device’s name")
		wantPlainWords(t, b.text())
		b.fill("input[name=default_device]", "Dach: #1")
		b.press("Import it again")
		b.await("1 sweep of Dach: #1")
		b.press("Add Dach")
		b.await("another name of")
		b.fill("dialog select", "alias")
		b.fill("dialog input[name=like]", "roof")
		b.confirm()
		b.await("No sweep is waiting")
		wantDevices("module-1 roof")
	})

	b.step("an import that another one keeps", func(*testing.T) {
		b.drop(map[string]string{"again.csv": sweeps})
		b.await("0 new sweeps", "again.csv\nby local")
		b.press("Retract")
		b.await("Retract: again.csv", "The import of other.csv", "keeps them")
		b.fill("dialog input", "twice")
		b.confirm()
		b.await("another import keeps its data")
		wantDevices("module-1 roof")
	})

	b.step("a certificate keeps its date west of UTC", func(t *testing.T) {
		add := []string{"calibration", "add", "--device", "roof", "--laboratory", "Lab", "--isc", "8.59 A ± 1 % (k=2)"}
		s.do(append(add, "C-1", "--from", "2026-01-05", "--until", daysAhead(10))...)
		b.visit(s.HTTP+"/#/sensors", "2026-01-05 to "+daysAhead(10), "due in 10 days")
		s.do(append(add, "C-2", "--from", daysAhead(11), "--until", daysAhead(300))...)
		b.visit(s.HTTP+"/#/sensors", "renewed by C-2")
		b.lacks("due in")
	})

	b.step("the site file is edited", func(t *testing.T) { s.editTheSiteFile(t, b) })

	b.step("a table of records is mapped", func(t *testing.T) {
		b.press("Import")
		b.fill("select[name=date_order]", "dmy")
		b.dropFiles(casePath(t, "wide.csv"))
		b.await("does not name their columns", "INV01.PV4 input current(A)")
		b.fill("td input", "roof")
		b.press("Put them in the site file")
		b.await("Devices added 3", "Apply, and import 1 file")
		b.press("Apply, and import")
		b.await("wide.csv\nby local")
		s.settle()
		s.wantCells("SELECT uniqExact(device), countIf(device = 'roof') > 0 FROM ivstream.records", "4,1")
	})
}

func (s *server) editTheSiteFile(t *testing.T, b *tab) {
	b.press("Site file")
	b.await("added the name module-1")
	text := b.value("textarea")
	if saved := string(must(os.ReadFile(b.download("Download site.yaml", "site.yaml")))(t)); saved != text {
		t.Errorf("the download is\n%s", saved)
	}
	b.fill("textarea", strings.Replace(text, "module_type: module", "module_type: nothing", 1))
	b.press("See what it would change")
	b.await("site.yaml:", `"nothing"`)

	withFile := strings.Replace(text, "stc: {", "file: data/module.pan\n    stc: {", 1)
	b.drop(map[string]string{"mine.yaml": withFile})
	b.await("data/module.pan", "add that file too")
	b.dropFiles(examplePath(t, "plant/module.pan"))
	b.await("What it would change", "results that it reaches would change", "file: data/module.pan")
	const versions = "count() FROM ivstream.registry_history"
	before := s.number(versions)
	b.press("Apply")
	b.await("Download data/module.pan")
	if s.number(versions) != before+1 {
		t.Error("want one new version, and none from the previews")
	}

	b.fill("textarea", withFile+"# mine\n")
	b.press("See what it would change")
	b.await("No stored result")
	s.do("apply", write(t, "site.yaml", text+"# theirs\n"))
	b.press("Apply")
	b.await("Someone has changed the site file")
}

func TestATableOfRecordsOnAnEmptyInstallationLeadsToItsEnergy(t *testing.T) {
	t.Parallel()
	s, b := up(t), openTab(t)
	b.visit(s.HTTP, "There is no site yet")
	b.fill("select[name=date_order]", "dmy")
	b.dropFiles(casePath(t, "wide.csv"), examplePath(t, "plant/module.pan"))
	b.await("operating records of 4 devices", "INV01.PV2 input current(A)")
	b.press("Draft the site file")
	b.await("Devices added 4")
	b.screenshot("drafted")
	b.press("Apply, and import")
	b.await("See the plant")
	s.settle()
	b.press("See the plant")
	b.await("Performance ratio", "Last record")
	b.lacks("No data yet", "Last sweep")
}
