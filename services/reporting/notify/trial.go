package notify

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/telemetry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Server answers for a notifier over gRPC.
type Server struct {
	pb.UnimplementedNotificationServiceServer
	Notifier *Notifier
}

// TryNotifications implements pb.NotificationServiceServer.
func (s Server) TryNotifications(ctx context.Context, request *pb.TryNotificationsRequest) (*pb.TryNotificationsResponse, error) {
	if err := auth.CheckAllSites(ctx); err != nil {
		return nil, err
	}
	n := s.Notifier
	isChosen := func(r *route) bool { return request.GetRoute() == "" || r.Name == request.GetRoute() }
	switch {
	case len(n.plan.Routes) == 0:
		return nil, status.Error(codes.FailedPrecondition, "the server sends no notifications: start it with --notifications FILE")
	case !n.plan.has(isChosen):
		return nil, status.Errorf(codes.NotFound, "there is no route %.100q", request.GetRoute())
	}
	r, err := n.newRound(ctx)
	if err != nil {
		return nil, err
	}
	response := &pb.TryNotificationsResponse{}
	for _, route := range n.plan.Routes {
		if isChosen(route) {
			response.Trials = append(response.Trials, r.try(ctx, route)...)
		}
	}
	return response, nil
}

func (r *round) try(ctx context.Context, route *route) (trials []*pb.NotificationTrial) {
	m, unmade := r.sample(ctx, route)
	if unmade == nil {
		// It gets an id of its own, so that no receiver takes the real message for a copy.
		m.subject, m.tells = "Test: "+m.subject, []told{{event: "test", subject: r.now.String()}}
	}
	for _, address := range route.recipients() {
		trial, err := &pb.NotificationTrial{Route: route.Name, Recipient: address}, unmade
		if err == nil {
			err = r.send(ctx, recipient{route, address}, m)
		}
		if err != nil {
			trial.Error = telemetry.Redact(err.Error())
		}
		trials = append(trials, trial)
	}
	return trials
}

// sample returns a message like those that a route sends.
func (r *round) sample(ctx context.Context, route *route) (*message, error) {
	for _, site := range route.Sites {
		if r.sites[site] == nil {
			return nil, fmt.Errorf("the route names the site %q, which the server does not have", site)
		}
	}
	sites := r.sites.Only(route.hasSite).IDs()
	switch {
	case route.Send == atOnce:
		return &message{subject: "alerts from ivstream", body: fmt.Sprintf("The alerts of the route %q will arrive here.\n", route.Name)}, nil
	case route.Send == digest:
		return r.digest(ctx, route, r.now.Format(time.DateOnly), time.Time{})
	case len(sites) == 0:
		return nil, errors.New("there is no site to report on yet")
	}
	return r.report(ctx, sites[0], monthBefore(r.now))
}
