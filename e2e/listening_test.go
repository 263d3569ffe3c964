package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/host"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func TestNoTokensMeansLoopbackOnly(t *testing.T) {
	t.Parallel()
	for _, flag := range []string{"--grpc-listen", "--http-listen"} {
		run(t, nil, "up", "--ports", "auto", flag, "0.0.0.0:0").fails(t, 1, "beyond this machine", "--tokens")
	}
	s := up(t, "--rate-limit", "5")
	for want, headers := range map[string][]string{
		"":                {"Origin", s.HTTP},
		"other web pages": {"Origin", "https://elsewhere.example"},
		"pages are refus": {"Sec-Fetch-Site", "cross-site"},
		"only as localho": {"Host", "rebound.example"},
	} {
		if code, body := fetch(t, "POST", s.HTTP+"/v1/query", `{"sql": "SELECT 1"}`, headers...); (code == 200) != (want == "") || !strings.Contains(body, want) {
			t.Errorf("with %v: %d %s", headers, code, body)
		}
	}

	client := pb.NewReportingServiceClient(s.dial())
	if _, err := client.GetResult(t.Context(), &pb.GetResultRequest{SweepId: strings.Repeat("x", host.MaxRequestBytes)}); status.Code(err) != codes.ResourceExhausted {
		t.Errorf("a request past the size limit gives %.200v", err)
	}
	failures := make(chan error)
	for range 100 {
		go func() {
			_, err := client.Settle(t.Context(), &pb.SettleRequest{})
			failures <- err
		}()
	}
	refused := 0
	for range 100 {
		if status.Code(<-failures) == codes.ResourceExhausted {
			refused++
		}
	}
	if refused == 0 {
		t.Error("100 calls at once pass a limit of 5 a second")
	}
}

// selfSigned returns the files of a certificate for 127.0.0.1 that is its own authority.
func selfSigned(t *testing.T, name string) (certFile, keyFile string) {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))(t)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
	}
	encode := func(kind string, der []byte) string {
		return write(t, name+".pem", string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	return encode("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))(t)), encode("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key))(t))
}

func TestMutualTLS(t *testing.T) {
	t.Parallel()
	cert, key := selfSigned(t, "server")
	clientCert, clientKey := selfSigned(t, "client")
	strangerCert, strangerKey := selfSigned(t, "stranger")
	leaf := freeAddress(t)
	s := up(t, "--tls-cert", cert, "--tls-key", key, "--tls-client-ca", clientCert, "--leaf-listen", leaf)
	s.do("apply", "--cert", clientCert, "--key", clientKey, write(t, "site.yaml", string(steadyPlant("p", 1).SiteYAML())))
	s.run("status").fails(t, 1, "TLS")
	s.run("status", "--cert", strangerCert, "--key", strangerKey).fails(t, 1, "TLS")
	run(t, nil, "status", "--server", s.GRPC).fails(t, 1, "TLS")
	for client, admitted := range map[auth.ClientTLS]bool{{CA: cert, Cert: clientCert, Key: clientKey}: true, {CA: cert}: false} {
		transport := &http.Transport{TLSClientConfig: must(client.Config())(t)}
		response, err := (&http.Client{Transport: transport}).Get(s.HTTP + "/v1/sites")
		if err == nil {
			_ = response.Body.Close()
		}
		if transport.CloseIdleConnections(); (err == nil && response.StatusCode == 200) != admitted {
			t.Errorf("HTTPS as %+v: %v", client, err)
		}
	}
	edge := startServer(t, "serve", "acquisition", "--hub-url", s.Leaf, "--nats-ca", cert, "--nats-cert", clientCert, "--nats-key", clientKey,
		"--grpc-listen", "127.0.0.1:0", "--http-listen", "127.0.0.1:0")
	edge.awaitRegistry()
}

// The embedded engine has no TLS port, so a relay in front of it ends the TLS.
func TestMutualTLSToOutsideServers(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	cert, key := selfSigned(t, "server")
	clientCert, clientKey := selfSigned(t, "client")
	nats, engine := freeAddress(t), freeAddress(t)
	startNATS(t, fmt.Sprintf("listen: %q\njetstream { store_dir: %q }\ntls { cert_file: %q, key_file: %q, ca_file: %q, verify: true }\n", nats, t.TempDir(), cert, key, clientCert), nil)
	startClickHouse(t, engine)
	secure := must(auth.ServerTLS{Cert: cert, Key: key, ClientCA: clientCert}.Config())(t)
	clickHouse := linkFrom(t, must(tls.Listen("tcp", freeAddress(t), secure))(t), engine).address
	flags := func(natsCA, clickHouseCA string) []string {
		return []string{
			"--nats-url", "nats://" + nats, "--nats-ca", natsCA, "--nats-cert", clientCert, "--nats-key", clientKey,
			"--clickhouse-url", "clickhouse://ivstream:" + clickHousePassword + "@" + clickHouse,
			"--clickhouse-readonly-url", "clickhouse://analyst:" + analystPassword + "@" + clickHouse,
			"--clickhouse-ca", clickHouseCA, "--clickhouse-cert", clientCert, "--clickhouse-key", clientKey,
		}
	}
	s, plant := up(t, flags(cert, cert)...), steadyPlant("p", 2)
	s.applyPlant(plant)
	s.submit(rounds(plant, 0, 3))
	if got := s.number("countIf(status = 'ok' AND currentUser() = 'analyst') FROM ivstream.results"); got != 6 {
		t.Errorf("%g results, want 6", got)
	}
	for _, wrong := range [][]string{flags(clientCert, cert), flags(cert, clientCert)} {
		d := background(t, nil, append([]string{"serve", "reporting", "--grpc-listen", "127.0.0.1:0", "--http-listen", "127.0.0.1:0"}, wrong...)...)
		eventually(t, "the log to name the cause", func() bool { return strings.Contains(d.log(), "unknown authority") })
	}
}
