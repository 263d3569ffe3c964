package auth

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/ivstream/ivstream/internal/platform/retry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

type grantKey struct{}

// WithGrant returns a context whose caller holds g.
func WithGrant(ctx context.Context, g Grant) context.Context {
	return context.WithValue(ctx, grantKey{}, g)
}

// Caller returns the grant behind a call. Work that a service starts by itself is admin.
func Caller(ctx context.Context) Grant {
	if g, ok := ctx.Value(grantKey{}).(Grant); ok {
		return g
	}
	return local
}

// CheckSite returns a gRPC status error unless the caller may touch the site.
func CheckSite(ctx context.Context, site string) error {
	if g := Caller(ctx); !g.HasSite(site) {
		return status.Errorf(codes.PermissionDenied, "the token %q is not for the site %q", g.Name, site)
	}
	return nil
}

// CheckAllSites returns a gRPC status error if the caller is limited to some sites.
func CheckAllSites(ctx context.Context) error {
	if g := Caller(ctx); len(g.Sites) > 0 {
		return status.Errorf(codes.PermissionDenied, "this reaches every site, but the token %q is limited to %s", g.Name, strings.Join(g.Sites, ", "))
	}
	return nil
}

// Guard checks every gRPC call: the token, the roles that the method's
// definition names, the request's site field, and the rate.
type Guard struct {
	Tokens *Tokens
	// Rate is the most requests a second for one token; 0 is no limit.
	Rate float64

	limiters sync.Map // token name → *rate.Limiter
}

// Allow counts one request against the grant's rate.
func (g *Guard) Allow(grant Grant) error {
	if g.Rate <= 0 {
		return nil
	}
	limiter, ok := g.limiters.Load(grant.Name)
	if !ok {
		limiter, _ = g.limiters.LoadOrStore(grant.Name, rate.NewLimiter(rate.Limit(g.Rate), int(2*g.Rate)+1))
	}
	if !limiter.(*rate.Limiter).Allow() {
		return status.Errorf(codes.ResourceExhausted, "more than %g requests a second: slow down, or send larger batches", g.Rate)
	}
	return nil
}

// MethodOf returns the definition of a method named like /package.Service/Method, or nil.
func MethodOf(fullMethod string) protoreflect.MethodDescriptor {
	name := strings.Replace(strings.TrimPrefix(fullMethod, "/"), "/", ".", 1)
	descriptor, _ := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(name))
	method, _ := descriptor.(protoreflect.MethodDescriptor)
	return method
}

// RolesOf returns the roles, besides admin, that may call a method.
func RolesOf(fullMethod string) []pb.Role {
	if strings.HasPrefix(fullMethod, "/grpc.reflection.") {
		return []pb.Role{pb.Role_ROLE_INGEST, pb.Role_ROLE_READ}
	}
	method := MethodOf(fullMethod)
	if method == nil {
		return nil
	}
	allowed, _ := proto.GetExtension(method.Options(), pb.E_Roles).([]pb.Role)
	return allowed
}

func isHealth(fullMethod string) bool {
	return strings.HasPrefix(fullMethod, "/grpc.health.v1.Health/")
}

// admit checks one request and returns the context to handle it in.
func (g *Guard) admit(ctx context.Context, fullMethod string, request proto.Message) (context.Context, error) {
	grant, err := g.Tokens.Authorize(SecretIn(ctx), RolesOf(fullMethod)...)
	if err != nil {
		return nil, err
	}
	ctx = WithGrant(ctx, grant)
	if request == nil {
		return ctx, nil
	}
	if err := g.Allow(grant); err != nil {
		return nil, err
	}
	return ctx, confine(ctx, grant, request.ProtoReflect())
}

// SecretIn returns the token of an incoming call.
func SecretIn(ctx context.Context) string {
	if values := metadata.ValueFromIncomingContext(ctx, "authorization"); len(values) > 0 {
		return SecretOf(values[0])
	}
	return ""
}

// SecretOf returns the token in the value of an Authorization header.
func SecretOf(header string) string {
	if scheme, secret, ok := strings.Cut(header, " "); ok && strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(secret)
	}
	return ""
}

// confine holds a limited token to its sites. An empty site field would mean
// "any", so it becomes the token's one site or is refused.
func confine(ctx context.Context, grant Grant, request protoreflect.Message) error {
	field := request.Descriptor().Fields().ByName("site")
	if len(grant.Sites) == 0 || field == nil || field.Kind() != protoreflect.StringKind {
		return nil
	}
	if site := request.Get(field).String(); site != "" {
		return CheckSite(ctx, site)
	}
	if len(grant.Sites) > 1 {
		return status.Errorf(codes.InvalidArgument, "name a site: one of %s", strings.Join(grant.Sites, ", "))
	}
	request.Set(field, protoreflect.ValueOfString(grant.Sites[0]))
	return nil
}

// Unary is the guard as a grpc.UnaryServerInterceptor.
func (g *Guard) Unary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	if isHealth(info.FullMethod) {
		return handle(ctx, request)
	}
	ctx, err := g.admit(ctx, info.FullMethod, request.(proto.Message))
	if err != nil {
		return nil, err
	}
	return handle(ctx, request)
}

// Stream is the guard as a grpc.StreamServerInterceptor. It checks each message in either direction,
// and a silent stream once a second, so a token that is revoked or changed ends its open streams.
func (g *Guard) Stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
	if isHealth(info.FullMethod) {
		return handle(server, stream)
	}
	ctx, err := g.admit(stream.Context(), info.FullMethod, nil)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	guarded := &guardedStream{stream, ctx, g, info.FullMethod}
	if g.Tokens.Required() {
		go guarded.watch(cancel)
	}
	err = handle(server, guarded)
	if err != nil && ctx.Err() != nil && stream.Context().Err() == nil {
		return context.Cause(ctx)
	}
	return err
}

type guardedStream struct {
	grpc.ServerStream
	ctx    context.Context
	guard  *Guard
	method string
}

func (s *guardedStream) Context() context.Context { return s.ctx }

// stillGranted returns an error unless the token allows what it did when the stream began.
func (s *guardedStream) stillGranted() error {
	now, err := s.guard.Tokens.Authorize(SecretIn(s.ctx), RolesOf(s.method)...)
	if err == nil && !slices.Equal(now.Sites, Caller(s.ctx).Sites) {
		return status.Errorf(codes.PermissionDenied, "the sites of the token %q have changed: call again", now.Name)
	}
	return err
}

func (s *guardedStream) watch(end context.CancelCauseFunc) {
	for retry.Sleep(s.ctx, time.Second) {
		if err := s.stillGranted(); err != nil {
			end(err)
		}
	}
}

func (s *guardedStream) SendMsg(m any) error {
	if err := s.stillGranted(); err != nil {
		return err
	}
	return s.ServerStream.SendMsg(m)
}

func (s *guardedStream) RecvMsg(m any) error {
	if err := s.ServerStream.RecvMsg(m); err != nil {
		return err
	}
	_, err := s.guard.admit(s.ctx, s.method, m.(proto.Message))
	return err
}
