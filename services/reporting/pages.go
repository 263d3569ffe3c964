package reporting

import (
	"context"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/ivstream/ivstream/internal/engine/draft"
	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/service"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/overview"
)

type pageServer struct {
	pb.UnimplementedPageServiceServer
	service.Deps
}

// ListLocations implements pb.PageServiceServer.
func (s pageServer) ListLocations(ctx context.Context, r *pb.ListLocationsRequest) (*pb.ListLocationsResponse, error) {
	const mostListed = 2000
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	var all []string
	for depth := 1; ; depth++ {
		deeper := slices.Concat(all, v.Site.Locations(selection.Selection{}, depth))
		slices.SortFunc(deeper, overview.CompareNames)
		deeper = slices.Compact(deeper)
		if len(deeper) == len(all) || len(deeper) > mostListed && depth > 1 {
			return &pb.ListLocationsResponse{Locations: all}, nil
		}
		all = deeper
	}
}

// GetDeviceRecords implements pb.PageServiceServer.
func (s pageServer) GetDeviceRecords(ctx context.Context, r *pb.GetDeviceRecordsRequest) (*pb.GetDeviceRecordsResponse, error) {
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	return overview.DeviceRecords(ctx, s.DB, v.Site, r)
}

// AddDevice implements pb.PageServiceServer.
func (s pageServer) AddDevice(ctx context.Context, r *pb.AddDeviceRequest) (*pb.AddDeviceResponse, error) {
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	text, err := draft.AddDevice(v.Site, v.Registry.GetText(), r)
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	applied, err := pb.NewCalibrationServiceClient(s.Host.Self).Apply(asCaller(ctx), &pb.ApplyRequest{
		Site: v.Site.ID, Text: text, Files: v.Registry.GetFiles(), BasedOn: v.Number(), Note: "added the name " + r.GetDevice(),
	})
	return &pb.AddDeviceResponse{Change: applied.GetChange()}, err
}

// allowedCalls returns the names of the RPCs that a caller may call, so that a page offers nothing else.
func allowedCalls(caller auth.Grant) (names []string) {
	protoregistry.GlobalFiles.RangeFilesByPackage("ivstream.v1", func(file protoreflect.FileDescriptor) bool {
		for k := range file.Services().Len() {
			s := file.Services().Get(k)
			for n := range s.Methods().Len() {
				if name := string(s.Methods().Get(n).Name()); caller.HasRole(auth.RolesOf("/" + string(s.FullName()) + "/" + name)...) {
					names = append(names, name)
				}
			}
		}
		return true
	})
	slices.Sort(names)
	return names
}
