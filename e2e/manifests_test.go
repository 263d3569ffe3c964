package e2e

import (
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	composecli "github.com/compose-spec/compose-go/v2/cli"
	apps "k8s.io/api/apps/v1"
	autoscaling "k8s.io/api/autoscaling/v2"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	policy "k8s.io/api/policy/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"
	"sigs.k8s.io/yaml"
)

var serviceNames = []string{"acquisition", "translator", "uncertainty", "calibration", "reporting"}

// container is what a deployment file says of one process.
type container struct {
	args, env []string
	// readyURL is what its health check or readiness probe asks for.
	readyURL string
}

// manifest is what a deployment's files say.
type manifest struct {
	services map[string]container
	// nats holds each NATS server by its host name.
	nats       map[string]container
	natsConfig string
}

func loadCompose(t *testing.T) manifest {
	t.Helper()
	options := must(composecli.NewProjectOptions([]string{"../docker-compose.yml"}, composecli.WithProfiles([]string{"demo", "observability"}),
		composecli.WithEnv([]string{"NATS_PASSWORD=" + natsPassword, "CLICKHOUSE_PASSWORD=" + clickHousePassword, "ANALYST_PASSWORD=" + analystPassword})))(t)
	project := must(options.LoadProject(t.Context()))(t)
	all := map[string]container{}
	for name, s := range project.Services {
		c := container{args: s.Command}
		for key, value := range s.Environment {
			c.env = append(c.env, key+"="+*value)
		}
		if s.HealthCheck != nil {
			c.readyURL = s.HealthCheck.Test[len(s.HealthCheck.Test)-1]
		} else if len(s.Profiles) == 0 {
			t.Errorf("%s has no health check", name)
		}
		for _, volume := range s.Volumes {
			if _, err := os.Stat(volume.Source); volume.Type == "bind" && err != nil {
				t.Errorf("%s mounts what is not there: %v", name, err)
			}
		}
		for _, port := range s.Ports {
			if port.HostIP != "127.0.0.1" {
				t.Errorf("%s publishes port %d beyond loopback", name, port.Target)
			}
		}
		all[name] = c
	}
	return manifest{services: all, nats: map[string]container{"nats": all["nats"]}, natsConfig: string(must(os.ReadFile(project.Services["nats"].Volumes[0].Source))(t))}
}

// objects are a kustomization's resources, by kind and name.
type objects struct {
	deployments  map[string]*apps.Deployment
	statefulSets map[string]*apps.StatefulSet
	configMaps   map[string]*core.ConfigMap
	secrets      map[string]*core.Secret
	services     map[string]*core.Service
	namespaces   map[string]*core.Namespace
	budgets      map[string]*policy.PodDisruptionBudget
	scalers      map[string]*autoscaling.HorizontalPodAutoscaler
	policies     map[string]*networking.NetworkPolicy
}

// decodeInto decodes strictly: an unknown or repeated field is an error.
func decodeInto[T any](t *testing.T, into *map[string]*T, name, text string) {
	t.Helper()
	if *into == nil {
		*into = map[string]*T{}
	}
	(*into)[name] = new(T)
	if err := yaml.UnmarshalStrict([]byte(text), (*into)[name]); err != nil {
		t.Errorf("%s: %v", name, err)
	}
}

func buildKustomization(t *testing.T) (o objects) {
	t.Helper()
	built := must(krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), "../deploy/k8s"))(t)
	all := string(must(built.AsYaml())(t)) + "\n---\n" + string(must(os.ReadFile("../deploy/k8s/secrets.example.yaml"))(t))
	for text := range strings.SplitSeq(all, "\n---\n") {
		var head meta.PartialObjectMetadata
		_ = yaml.Unmarshal([]byte(text), &head)
		switch name := head.Name; head.APIVersion + " " + head.Kind {
		case "apps/v1 Deployment":
			decodeInto(t, &o.deployments, name, text)
		case "apps/v1 StatefulSet":
			decodeInto(t, &o.statefulSets, name, text)
		case "v1 ConfigMap":
			decodeInto(t, &o.configMaps, name, text)
		case "v1 Secret":
			decodeInto(t, &o.secrets, name, text)
		case "v1 Service":
			decodeInto(t, &o.services, name, text)
		case "v1 Namespace":
			decodeInto(t, &o.namespaces, name, text)
		case "policy/v1 PodDisruptionBudget":
			decodeInto(t, &o.budgets, name, text)
		case "autoscaling/v2 HorizontalPodAutoscaler":
			decodeInto(t, &o.scalers, name, text)
		case "networking.k8s.io/v1 NetworkPolicy":
			decodeInto(t, &o.policies, name, text)
		default:
			t.Errorf("the test does not know a %s %s", head.APIVersion, head.Kind)
		}
	}
	return o
}

// containerOf resolves a pod's environment as the kubelet does, and checks what every pod must have.
func (o objects) containerOf(t *testing.T, pod string, spec core.PodSpec) container {
	t.Helper()
	c, env := spec.Containers[0], map[string]string{}
	if c.LivenessProbe == nil || c.ReadinessProbe == nil || c.Resources.Limits.Memory().IsZero() || c.Resources.Requests.Cpu().IsZero() || !*spec.SecurityContext.RunAsNonRoot {
		t.Fatalf("%s lacks a probe or resources, or runs as root", pod)
	}
	for _, from := range c.EnvFrom {
		maps.Copy(env, o.configMaps[from.ConfigMapRef.Name].Data)
	}
	passwords := map[string]string{"nats": natsPassword, "clickhouse": clickHousePassword, "analyst": analystPassword}
	for _, e := range c.Env {
		switch from := e.ValueFrom; {
		case from == nil:
			env[e.Name] = regexp.MustCompile(`\$\(\w+\)`).ReplaceAllStringFunc(e.Value, func(reference string) string {
				value, defined := env[reference[2:len(reference)-1]]
				if !defined {
					t.Errorf("%s uses %s before it is defined", pod, reference)
				}
				return value
			})
		case from.FieldRef != nil:
			env[e.Name] = pod
		case o.secrets[from.SecretKeyRef.Name].StringData[from.SecretKeyRef.Key] == "":
			t.Errorf("%s needs the secret %v, which the example lacks", pod, from.SecretKeyRef)
		default:
			env[e.Name] = passwords[from.SecretKeyRef.Key]
		}
	}
	probe := c.ReadinessProbe.HTTPGet
	port := c.Ports[slices.IndexFunc(c.Ports, func(p core.ContainerPort) bool { return p.Name == probe.Port.StrVal })]
	resolved := container{args: c.Args, readyURL: fmt.Sprintf("http://127.0.0.1:%d%s", port.ContainerPort, probe.Path)}
	for key, value := range env {
		resolved.env = append(resolved.env, key+"="+value)
	}
	return resolved
}

func loadKubernetes(t *testing.T) manifest {
	t.Helper()
	o := buildKustomization(t)
	m := manifest{services: map[string]container{}, nats: map[string]container{}}
	for _, name := range serviceNames {
		pod := o.deployments[name].Spec.Template
		m.services[name] = o.containerOf(t, name, pod.Spec)
		if app := pod.Labels["app"]; o.services[name].Spec.Selector["app"] != app || o.budgets[name].Spec.Selector.MatchLabels["app"] != app {
			t.Errorf("the Service or disruption budget of %s selects other pods", name)
		}
	}
	for name, scaler := range o.scalers {
		if target := o.deployments[scaler.Spec.ScaleTargetRef.Name]; target == nil || target.Spec.Replicas != nil || scaler.Spec.Metrics[0].External.Metric.Name != "ivstream_consumer_lag" {
			t.Errorf("the autoscaler %s has no target of its own, or another metric", name)
		}
	}
	if len(o.scalers) == 0 || len(o.policies) == 0 {
		t.Error("there is no autoscaler or no network policy")
	}
	o.containerOf(t, "clickhouse-0", o.statefulSets["clickhouse"].Spec.Template.Spec)
	nats := o.statefulSets["nats"].Spec
	for k := range *nats.Replicas {
		m.nats[fmt.Sprintf("nats-%d.nats", k)] = o.containerOf(t, fmt.Sprint("nats-", k), nats.Template.Spec)
	}
	m.natsConfig = o.configMaps[nats.Template.Spec.Volumes[0].ConfigMap.Name].Data["nats.conf"]
	return m
}
