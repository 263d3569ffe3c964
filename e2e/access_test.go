package e2e

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/host"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// guarded is a server with tokens, and data at the sites "ours" and "theirs".
type guarded struct {
	*server
	tokenFile string
	// ingest and read are for all sites; ours is an admin of that site alone.
	ingest, read, ours string
	theirSweep         string
}

// theirDevice is a name that occurs only at the site "theirs".
const theirDevice = "confidential"

func newGuarded(t *testing.T, flags ...string) *guarded {
	g := &guarded{tokenFile: filepath.Join(t.TempDir(), "tokens.yaml")}
	create := func(args ...string) string {
		return strings.TrimSpace(run(t, nil, append([]string{"token", "create", "--tokens", g.tokenFile}, args...)...).ok(t))
	}
	g.ingest, g.read, g.ours = create("logger", "--role", "ingest"), create("wall", "--role", "read"), create("tenant", "--role", "admin", "--site-id", "ours")
	g.server = up(t, append(flags, "--tokens", g.tokenFile)...)
	ours, theirs := steadyPlant("ours", 1), steadyPlant("theirs", 1)
	g.applyPlant(ours)
	g.do("apply", "--wait", write(t, "site.yaml", strings.ReplaceAll(string(theirs.SiteYAML()), theirs.ID(0), theirDevice)))
	data := rounds(theirs, 0, 3)
	for _, sweep := range data.GetSweeps() {
		sweep.Device = theirDevice
	}
	g.submit(rounds(ours, 0, 3), data)
	g.theirSweep = query[struct{ ID string }](g.server, "SELECT sweep_id AS id FROM ivstream.results WHERE site = 'theirs'")[0].ID
	return g
}

// everyMethod returns each RPC of the contract, by its gRPC name.
func everyMethod() map[string]protoreflect.MethodDescriptor {
	methods := map[string]protoreflect.MethodDescriptor{}
	protoregistry.GlobalFiles.RangeFilesByPackage("ivstream.v1", func(file protoreflect.FileDescriptor) bool {
		for s := range file.Services().Len() {
			service := file.Services().Get(s)
			for m := range service.Methods().Len() {
				methods[fmt.Sprintf("/%s/%s", service.FullName(), service.Methods().Get(m).Name())] = service.Methods().Get(m)
			}
		}
		return true
	})
	return methods
}

// fillIn sets the string fields of those names, in the message and in the SweepSource that it may hold.
func fillIn(m protoreflect.Message, values map[string]string) {
	for fields, k := m.Descriptor().Fields(), 0; k < fields.Len(); k++ {
		if field := fields.Get(k); field.Name() == "source" && field.Message() != nil {
			fillIn(m.Mutable(field).Message(), values)
		} else if value, ok := values[string(field.Name())]; ok && field.Kind() == protoreflect.StringKind {
			m.Set(field, protoreflect.ValueOfString(value))
		}
	}
}

// invoke calls any RPC with one request, and returns all that it answers as text.
func invoke(conn *grpc.ClientConn, name string, method protoreflect.MethodDescriptor, values map[string]string, timeout time.Duration) (answer string, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	request := dynamicpb.NewMessage(method.Input())
	fillIn(request, values)
	stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, name)
	if err != nil {
		return "", err
	}
	_, _ = stream.SendMsg(request), stream.CloseSend() // RecvMsg has the reason for any failure
	for {
		var response proto.Message = dynamicpb.NewMessage(method.Output())
		if err := stream.RecvMsg(response); errors.Is(err, io.EOF) {
			return answer, nil
		} else if err != nil {
			return answer, err
		}
		answer += prototext.Format(response)
	}
}

// withoutSite lists the RPCs whose request names no site, and what a token that is limited to some gets from each.
// A new RPC needs a site field, or an entry here.
var withoutSite = map[protoreflect.Name]codes.Code{
	"Query":     codes.InvalidArgument, // it has no SQL; the walk with a site's login has the rest
	"GetStatus": codes.PermissionDenied, "ListDeadLetters": codes.PermissionDenied,
	"DismissDamage": codes.PermissionDenied, "ResolveDeadLetter": codes.PermissionDenied,
	"CheckData": codes.PermissionDenied, "RefillTable": codes.PermissionDenied, "TryNotifications": codes.PermissionDenied,
	"ListSites": codes.OK, "Settle": codes.OK, // the first lists the token's own, the second answers nothing
	"ActOnFault": codes.InvalidArgument, "GetFaultWork": codes.NotFound, "GetCaller": codes.OK, // a fault is sought at the token's sites
	"GetPortfolio": codes.OK,                                                      // of the token's own sites
	"Compare":      codes.InvalidArgument, "CompareSeries": codes.InvalidArgument, // these read nothing stored
}

// forAll and forIngest are the only RPCs that a token of the role ingest may call, and forAdmin those that one of the role read may not.
var (
	forAll    = []protoreflect.Name{"Route", "Settle", "ReviewImport", "GetCaller"}
	forIngest = []protoreflect.Name{"Submit", "SubmitBatch"}
	forAdmin  = []protoreflect.Name{"Apply", "AddCertificate", "WithdrawCertificate", "StoreFit", "CheckSensors",
		"StartCampaign", "StopCampaign", "ListDeadLetters", "ResolveDeadLetter", "CheckData", "RefillTable",
		"Retract", "UndoRetraction", "AddLogEntry", "WithdrawLogEntry", "ActOnFault", "TryNotifications", "AddDevice",
		"IssueReport", "AmendReport", "ApproveReport", "SaveJob", "MountSample"}
)

func (g *guarded) wrongTokens(method protoreflect.MethodDescriptor) (tokens []string) {
	name := method.Name()
	if !slices.Contains(forAll, name) && !slices.Contains(forIngest, name) {
		tokens = append(tokens, g.ingest)
	}
	if slices.Contains(forIngest, name) || slices.Contains(forAdmin, name) {
		tokens = append(tokens, g.read)
	}
	return tokens
}

func TestEveryRPCAndRouteIsGuarded(t *testing.T) {
	t.Parallel()
	g, methods := newGuarded(t), everyMethod()
	conns := map[string]*grpc.ClientConn{}
	for _, token := range []string{"", "ivs_unknown", g.ingest, g.read, g.ours} {
		conns[token] = dialWith(t, g.GRPC, token)
	}
	if len(methods) < 40 {
		t.Fatalf("found only %d RPCs", len(methods))
	}

	t.Run("gRPC", func(t *testing.T) {
		for name, method := range methods {
			expect := func(token string, values map[string]string, want codes.Code) {
				if _, err := invoke(conns[token], name, method, values, patience); status.Code(err) != want {
					t.Errorf("%s with %v and the token %.8q: %v, want %s", name, values, token, err, want)
				}
			}
			expect("", nil, codes.Unauthenticated)
			expect("ivs_unknown", nil, codes.Unauthenticated)
			for _, token := range g.wrongTokens(method) {
				expect(token, nil, codes.PermissionDenied)
			}
			if method.Input().Fields().ByName("site") != nil {
				expect(g.ours, map[string]string{"site": "theirs"}, codes.PermissionDenied)
			} else if want, listed := withoutSite[method.Name()]; listed {
				expect(g.ours, nil, want)
			} else {
				t.Errorf("%s has no site field, so nothing holds a token to its sites", name)
			}
			// Naming no site, but a sweep of theirs, must show nothing of it either.
			timeout := map[bool]time.Duration{true: 300 * time.Millisecond, false: patience}[method.Name() == "WatchResults"]
			answer, err := invoke(conns[g.ours], name, method, map[string]string{"sweep_id": g.theirSweep, "kind": "module", "statistic": "mean"}, timeout)
			if answer += fmt.Sprint(err); strings.Contains(answer, theirDevice) || strings.Contains(answer, "theirs") || status.Code(err) == codes.Unimplemented {
				t.Errorf("%s answers %.300s", name, answer)
			}
			if host.Owners[method.Parent().Name()] == "" {
				t.Errorf("no service owns %s, so it cannot be passed on", name)
			}
		}
	})

	t.Run("a site inside the request", func(t *testing.T) {
		theirs := steadyPlant("theirs", 1)
		_, submitErr := pb.NewAcquisitionServiceClient(conns[g.ours]).SubmitBatch(t.Context(), &pb.SubmitBatchRequest{Frames: []*pb.Frame{{Site: "theirs"}}})
		_, applyErr := pb.NewCalibrationServiceClient(conns[g.ours]).Apply(t.Context(), &pb.ApplyRequest{Text: string(theirs.SiteYAML())})
		if status.Code(submitErr) != codes.PermissionDenied || applyErr == nil || g.number("count() FROM ivstream.registry_history") != 2 {
			t.Errorf("submit: %v; apply: %v", submitErr, applyErr)
		}
	})

	expect := func(t *testing.T, verb, path, token string, want int) {
		t.Helper()
		if code, body := fetch(t, verb, g.HTTP+path+"?site=theirs", `{"site": "theirs"}`, "Authorization", "Bearer "+token); code != want {
			t.Errorf("%s %s with the token %.8q: %d %.200s, want %d", verb, path, token, code, body, want)
		}
	}
	t.Run("REST", func(t *testing.T) {
		var api struct {
			Paths map[string]map[string]struct{ OperationID string }
		}
		_, text := fetch(t, "GET", g.HTTP+"/openapi.json", "")
		must(0, json.Unmarshal([]byte(text), &api))(t)
		routed := map[string]bool{"/ivstream.v1.AcquisitionService/Submit": true} // a stream from the client; SubmitBatch stands for it
		for path, verbs := range api.Paths {
			for verb, operation := range verbs {
				name := "/ivstream.v1." + strings.Replace(operation.OperationID, "_", "/", 1)
				verb, path := strings.ToUpper(verb), regexp.MustCompile(`\{\w+\}`).ReplaceAllString(path, "1")
				routed[name] = true
				expect(t, verb, path, "", 401)
				if methods[name] == nil {
					continue // a route outside the contract, which is walked below
				}
				if methods[name].Input().Fields().ByName("site") == nil {
					continue // the body above would not parse; the gRPC walk has its roles
				}
				for _, token := range append(g.wrongTokens(methods[name]), g.ours) {
					expect(t, verb, path, token, 403)
				}
			}
		}
		for name := range methods {
			if !routed[name] {
				t.Errorf("%s has no REST route in proto/rest.yaml", name)
			}
		}
	})

	t.Run("the routes outside the contract", func(t *testing.T) {
		var source strings.Builder
		must(0, filepath.WalkDir("../services", func(path string, _ fs.DirEntry, err error) error {
			if strings.HasSuffix(path, ".go") {
				source.Write(must(os.ReadFile(path))(t))
			}
			return err
		}))(t)
		routes := regexp.MustCompile(`\.Route\("(GET|POST) (\S+)", \S+, pb.Role_ROLE_(\w+)\)`).FindAllStringSubmatch(source.String(), -1)
		for _, route := range routes {
			expect(t, route[1], route[2], "", 401)
			expect(t, route[1], route[2], map[string]string{"READ": g.ingest, "INGEST": g.read, "ADMIN": g.read}[route[3]], 403)
			expect(t, route[1], route[2], g.ours, 403)
		}
		public := regexp.MustCompile(`\.Public\("([^"]+)"`).FindAllString(source.String(), -1)
		if all := strings.Count(source.String(), ".Route(\""); len(routes) != all-1 || len(public) != 3 {
			t.Errorf("walked %d of %d routes besides the gateway; public are %v, want the page, its files and the OpenAPI file", len(routes), all-1, public)
		}
	})

	t.Run("the right token works until it is revoked", func(t *testing.T) {
		code, body := fetch(t, "GET", g.HTTP+"/v1/results?page_size=1", "", "Authorization", "Bearer "+g.ours)
		if code != 200 || !strings.Contains(strings.ReplaceAll(body, " ", ""), `"site":"ours"`) {
			t.Errorf("%d %.300s", code, body)
		}
		g.run("apply", "--token", g.ours, write(t, "site.yaml", string(steadyPlant("ours", 2).SiteYAML()))).ok(t)
		contains(t, g.do("calibration", "history"), "tenant")
		run(t, nil, "token", "revoke", "tenant", "--tokens", g.tokenFile).ok(t)
		eventually(t, "the revocation", func() bool { return strings.Contains(g.run("results", "--token", g.ours).stderr, "revoked") })
		if file := string(must(os.ReadFile(g.tokenFile))(t)); strings.Contains(file+g.log(), g.read) {
			t.Error("the token file or the log holds a secret")
		}
		if roles := auth.RolesOf("/ivstream.v1.Unknown/Method"); len(roles) > 0 {
			t.Errorf("an unknown method is open to %v", roles)
		}
	})

	t.Run("the dashboard asks for a token", func(t *testing.T) {
		b := openTab(t)
		b.visit(g.HTTP, "Sign in")
		b.typeIn("input[name=token]", g.ingest+"\r")
		b.await("may not do this")
		b.typeIn("input[name=token]", g.read+"\r")
		b.await("Portfolio", "theirs", "Sign out")
	})
}
