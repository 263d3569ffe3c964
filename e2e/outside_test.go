package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// documentedGrants returns those of the manual, as a file of users has them.
func documentedGrants(t *testing.T) (grants []string) {
	manual := string(must(os.ReadFile("../docs/how-to/deploy.md"))(t))
	for _, match := range regexp.MustCompile(`(?m)^    (GRANT .*) TO ivstream$`).FindAllStringSubmatch(manual, -1) {
		grants = append(grants, match[1])
	}
	if len(grants) == 0 {
		t.Fatal("the manual lists no grants")
	}
	return grants
}

func clickHouseWith(t *testing.T, grants []string) (url string) {
	address := freeAddress(t)
	startClickHouse(t, address, grants...)
	return "clickhouse://ivstream:" + clickHousePassword + "@" + address
}

func TestTheDocumentedGrantsSuffice(t *testing.T) {
	t.Parallel()
	first, plant := up(t, "--clickhouse-url", clickHouseWith(t, documentedGrants(t))), steadyPlant("p", 3)
	first.applyPlant(plant)
	first.submit(rounds(plant, 0, 2))
	first.certify("FIRST", "1.02")
	first.summarised()
	first.checksClean()
	contains(t, first.do("status"), "All is well")
	folder := filepath.Join(t.TempDir(), "backup")
	first.do("backup", folder)
	first.stop()

	second := up(t, "--clickhouse-url", clickHouseWith(t, documentedGrants(t)))
	second.do("restore", folder)
	second.settle()
	second.checksClean()
	flipBit(t, second.largestPart("sweep_rows"))
	second.do("check", "--repair", "--backup", folder)
	if n := second.number("count() FROM ivstream.sweeps"); n != 6 {
		t.Errorf("%v sweeps, want 6", n)
	}
	if log := first.log() + second.log(); strings.Contains(log, "code: 497") {
		t.Errorf("a grant is missing:\n%s", log)
	}
}

func TestAMissingGrantIsNamed(t *testing.T) {
	t.Parallel()
	grants := slices.DeleteFunc(documentedGrants(t), func(g string) bool { return strings.HasSuffix(g, "parts") })
	run(t, nil, "up", "--ports", "auto", "--clickhouse-url", clickHouseWith(t, grants)).
		fails(t, 1, "GRANT SELECT ON system.detached_parts, SELECT ON system.parts TO `ivstream`")
}

func TestASilentNATSIsToldFromAStoppedOne(t *testing.T) {
	t.Parallel()
	address := freeAddress(t)
	nats := startNATS(t, fmt.Sprintf("listen: %q\njetstream { store_dir: %q, max_file_store: 10GB }\n", address, t.TempDir()), nil)
	s := up(t, "--nats-url", "nats://"+address)
	contains(t, s.do("status"), "They need 13504 MiB")
	nats.signal(syscall.SIGSTOP)
	if text := s.run("status").stdout; !strings.Contains(text, "It is busy") || strings.Contains(text, "Start NATS") {
		t.Errorf("with a silent NATS the status is:\n%s", text)
	}
	nats.kill()
	s.awaitStatus("Start NATS")
}
