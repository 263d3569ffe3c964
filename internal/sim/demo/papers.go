package demo

import (
	"context"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/internal/plant/logbook"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// certify gives the irradiance sensors simulated certificates, unless the site has some.
// They state what the site file does, and that of the front sensor is renewed after a year.
func certify(ctx context.Context, conn grpc.ClientConnInterface, f *simulate.Farm) error {
	client := pb.NewLedgerServiceClient(conn)
	if there, err := client.ListCertificates(ctx, &pb.ListCertificatesRequest{Site: f.Site}); err != nil || len(there.GetCertificates()) > 0 {
		return err
	}
	start, renewal, due := f.At(0, 0), f.At(Age/2, 0), f.At(Age+270, 0)
	for _, c := range []struct {
		number, sensor string
		from, until    time.Time
	}{
		{"SIM-1", "poa", start.AddDate(0, -1, 0), renewal},
		{"SIM-2", "rear", start.AddDate(0, -1, 0), due},
		{"SIM-3", "ghi", start.AddDate(0, -1, 0), due},
		{"SIM-4", "poa", renewal, due},
	} {
		_, err := client.AddCertificate(ctx, &pb.AddCertificateRequest{Site: f.Site, Certificate: &pb.Certificate{
			Number: c.number, Sensor: c.sensor, Laboratory: "simulated", ValidFrom: timestamppb.New(c.from), ValidUntil: timestamppb.New(c.until),
			Values: []*pb.CertifiedValue{{Quantity: ledger.Factor, Value: 1, U: 0.0067}},
		}})
		if err != nil {
			return err
		}
	}
	return nil
}

// keepLog enters the wash and the repair, as far as they lie on or after a day. The log takes an entry once, however often it comes.
func keepLog(ctx context.Context, conn grpc.ClientConnInterface, f *simulate.Farm, first int) error {
	entries := []*pb.LogEntry{{Kind: logbook.Wash, Time: timestamppb.New(f.At(washDay, 6)), Text: "Simulated: all modules washed."}}
	if repaired < f.Devices {
		entries = append(entries, &pb.LogEntry{
			Kind: logbook.Repair, Time: timestamppb.New(f.At(repairDay, 7)), Devices: []string{f.ID(repaired)},
			Text: "Simulated: string fuse replaced.",
		})
	}
	for _, e := range entries {
		if f.Day(e.GetTime().AsTime()) < first {
			continue
		}
		if _, err := pb.NewPlantServiceClient(conn).AddLogEntry(ctx, &pb.AddLogEntryRequest{Site: f.Site, Entry: e}); err != nil {
			return err
		}
	}
	return nil
}
