package e2e

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	core "k8s.io/api/core/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

func needPrograms(t *testing.T, names ...string) {
	for _, name := range names {
		if _, err := exec.LookPath(name); err != nil {
			testenv.Missing(t, name)
		}
	}
}

// cluster is a real Kubernetes API server with no nodes. It checks and stores objects, and runs none.
type cluster struct {
	t          *testing.T
	kubeconfig string
}

func startCluster(t *testing.T) cluster {
	needPrograms(t, "etcd", "kube-apiserver", "kubectl")
	etcd, peer, api := "http://"+freeAddress(t), "http://"+freeAddress(t), freeAddress(t)
	startDaemon(t, "etcd", nil, "--data-dir", t.TempDir(), "--listen-client-urls", etcd, "--advertise-client-urls", etcd,
		"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", "default="+peer)
	private := x509.MarshalPKCS1PrivateKey(must(rsa.GenerateKey(rand.Reader, 2048))(t))
	key := write(t, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: private})))
	host, port, _ := net.SplitHostPort(api)
	token, certificates := rand.Text(), t.TempDir()
	startDaemon(t, "kube-apiserver", nil, "--etcd-servers", etcd, "--cert-dir", certificates,
		"--bind-address", host, "--advertise-address", host, "--secure-port", port, "--endpoint-reconciler-type", "none",
		"--service-cluster-ip-range", "192.0.2.0/24", "--token-auth-file", write(t, "tokens.csv", token+",admin,admin,system:masters\n"),
		"--service-account-key-file", key, "--service-account-signing-key-file", key, "--service-account-issuer", "https://"+api,
		"--disable-admission-plugins", "ServiceAccount")
	c := cluster{t, write(t, "kubeconfig", fmt.Sprintf(`{apiVersion: v1, kind: Config, current-context: test,
  clusters: [{name: test, cluster: {server: "https://%s", certificate-authority: %q}}], users: [{name: test, user: {token: %s}}],
  contexts: [{name: test, context: {cluster: test, user: test, namespace: ivstream}}]}`,
		api, filepath.Join(certificates, "apiserver.crt"), token))}
	eventually(t, "the API server", func() bool {
		_, err := c.kubectl("", "get", "--raw", "/readyz")
		return err == nil
	})
	return c
}

func (c cluster) kubectl(input string, args ...string) (string, error) {
	cache := filepath.Join(filepath.Dir(c.kubeconfig), "cache")
	cmd := exec.Command("kubectl", append([]string{"--kubeconfig", c.kubeconfig, "--cache-dir", cache, "--warnings-as-errors"}, args...)...)
	cmd.Stdin = strings.NewReader(input)
	out, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("kubectl %v: %w\n%s", args, err, out)
	}
	return string(out), err
}

func TestKubernetesAdmitsTheManifests(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	c := startCluster(t)
	must(c.kubectl("", "apply", "--validate=strict", "-k", "../deploy/k8s"))(t)
	must(c.kubectl("", "apply", "--validate=strict", "-f", "../deploy/k8s/secrets.example.yaml"))(t)
	const misspelt = "{apiVersion: v1, kind: ConfigMap, metadata: {name: x}, dta: {}}"
	if _, err := c.kubectl(misspelt, "apply", "--validate=strict", "-f", "-"); err == nil {
		t.Error("the server takes a misspelt field")
	}

	// No controller runs, so the test makes a pod of each service, which the namespace must admit as restricted.
	o := buildKustomization(t)
	for _, name := range serviceNames {
		template := o.deployments[name].Spec.Template
		pod := core.Pod{TypeMeta: meta.TypeMeta{APIVersion: "v1", Kind: "Pod"}, ObjectMeta: template.ObjectMeta, Spec: template.Spec}
		pod.Name = name
		must(c.kubectl(string(must(json.Marshal(pod))(t)), "create", "--validate=strict", "-f", "-"))(t)
	}
	labelled := strings.Fields(must(c.kubectl("", "get", "pods", "--selector", "job=ivstream", "--output", "name"))(t))
	if len(labelled) != len(serviceNames) {
		t.Errorf(`the pods with the label job="ivstream", which the alert rules select, are %q`, labelled)
	}
}

func TestAlertRulesFireWhenTheyShould(t *testing.T) {
	t.Parallel()
	needPrograms(t, "promtool")
	for _, args := range []string{"check config prometheus.yml", "test rules rules_test.yml"} {
		cmd := exec.Command("promtool", strings.Fields(args)...)
		cmd.Dir = "../deploy/monitoring"
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("promtool %s: %v\n%s", args, err, out)
		}
	}
}
