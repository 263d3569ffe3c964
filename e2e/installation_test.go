package e2e

import (
	"context"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc"

	"github.com/ivstream/ivstream/internal/cli"
)

// installation is a manifest's containers as separate processes on loopback. Each has the
// manifest's own arguments and environment, with only addresses and mounted paths exchanged.
type installation struct {
	t testing.TB
	// addresses gives the loopback address that stands for each host:port.
	addresses  map[string]string
	tokenFile  string
	admin      string
	nats       map[string]*daemon
	clickHouse *daemon
	replicas   []*replica
}

type replica struct {
	*daemon
	service, grpc, http string
	// links are its connections to NATS and ClickHouse.
	links []*link
}

var hostPort = regexp.MustCompile(`[a-z0-9.-]+:(4222|6222|8222|9000|7600|7680)\b`)

func (in *installation) address(name string) string {
	if in.addresses[name] == "" {
		in.addresses[name] = freeAddress(in.t)
	}
	return in.addresses[name]
}

// localise exchanges the addresses in what a host is given. via can put something between it and another.
func (in *installation) localise(host string, texts []string, via func(name, address string) string) (local []string) {
	for _, text := range texts {
		text = hostPort.ReplaceAllStringFunc(text, func(name string) string {
			name = strings.NewReplacer("0.0.0.0", host, "127.0.0.1", host).Replace(name)
			if via != nil {
				return via(name, in.address(name))
			}
			return in.address(name)
		})
		local = append(local, strings.ReplaceAll(text, "/etc/ivstream/tokens.yaml", in.tokenFile))
	}
	return local
}

// install starts the services before their servers, since any order must work, and waits until all are ready.
func install(t testing.TB, m manifest, replicas int, moreEnv ...string) *installation {
	t.Helper()
	in := &installation{t: t, addresses: map[string]string{}, nats: map[string]*daemon{}, tokenFile: filepath.Join(t.TempDir(), "tokens.yaml")}
	in.admin = strings.TrimSpace(run(t, nil, "token", "create", "root", "--role", "admin", "--tokens", in.tokenFile).ok(t))
	var probes []string
	for _, name := range serviceNames {
		for k := range replicas {
			host, c := name+strings.Repeat("-twin", k), m.services[name]
			r := &replica{service: name, grpc: in.address(host + ":7600"), http: "http://" + in.address(host+":7680")}
			env := in.localise(host, c.env, func(name, address string) string {
				if !strings.HasSuffix(name, ":4222") && !strings.HasSuffix(name, ":9000") {
					return address
				}
				r.links = append(r.links, newLink(t, address))
				return r.links[len(r.links)-1].address
			})
			r.daemon = background(t, append(env, moreEnv...), c.args...)
			in.replicas, probes = append(in.replicas, r), append(probes, in.localise(host, []string{c.readyURL}, nil)...)
		}
	}
	for _, host := range slices.Sorted(maps.Keys(m.nats)) {
		config := strings.Replace(in.localise(host, []string{m.natsConfig}, nil)[0], "/data", t.TempDir(), 1)
		in.nats[host] = startNATS(t, config, in.localise(host, m.nats[host].env, nil))
		probes = append(probes, in.localise(host, []string{m.nats[host].readyURL}, nil)...)
	}
	in.clickHouse = startClickHouse(t, in.address("clickhouse:9000"))
	for _, url := range probes {
		eventually(t, url, func() bool { code, _ := fetch(t, "GET", url, ""); return code == 200 })
		run(t, nil, "probe", url).ok(t)
	}
	return in
}

// of returns a service's replicas.
func (in *installation) of(service string) []*replica {
	return slices.DeleteFunc(slices.Clone(in.replicas), func(r *replica) bool { return r.service != service })
}

// run runs a client command against reporting, which passes on what is for the others.
func (in *installation) run(args ...string) outcome {
	in.t.Helper()
	return run(in.t, []string{"IVSTREAM_SERVER=" + in.address("reporting:7600"), "IVSTREAM_TOKEN=" + in.admin}, args...)
}

func (in *installation) do(args ...string) string {
	in.t.Helper()
	return in.run(args...).ok(in.t)
}

func dialWith(t testing.TB, address, token string) *grpc.ClientConn {
	t.Helper()
	conn := must((&cli.Server{Address: address, Token: token}).Dial(context.Background()))(t)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// natsURL returns the NATS servers as a client outside the installation reaches them.
func (in *installation) natsURL() string {
	var urls []string
	for host := range in.nats {
		urls = append(urls, "nats://ivstream:"+natsPassword+"@"+in.address(host+":4222"))
	}
	return strings.Join(urls, ",")
}

func (in *installation) clickHouseURL() string {
	return "clickhouse://ivstream:" + clickHousePassword + "@" + in.address("clickhouse:9000")
}

// checkLogs checks that no service has logged a secret.
func (in *installation) checkLogs() {
	in.t.Helper()
	for _, r := range in.replicas {
		for _, secret := range []string{natsPassword, clickHousePassword, analystPassword, in.admin} {
			if strings.Contains(r.log(), secret) {
				in.t.Errorf("%s has logged the secret %s", r.service, secret)
			}
		}
	}
}
