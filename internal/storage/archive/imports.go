package archive

import (
	"context"
	"fmt"
	"hash/fnv"
	"slices"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Imported returns those of the sweeps that an import has brought.
func Imported(sweeps []*pb.PackedSweep) []*pb.PackedSweep {
	return slices.DeleteFunc(slices.Clone(sweeps), func(p *pb.PackedSweep) bool { return p.GetImportId() == "" })
}

// InsertDeliveries records that imports have brought these sweeps.
func InsertDeliveries(ctx context.Context, db *store.DB, imported []*pb.PackedSweep) error {
	if len(imported) == 0 {
		return nil
	}
	columns := []string{"site", "device", "time", "sweep_id", "import_id", "curve", "irradiance", "temperature", "rest"}
	return db.Insert(ctx, "delivery_rows", columns, func(batch driver.Batch) error {
		for _, packed := range imported {
			s := packed.GetSweep()
			rest, err := proto.Marshal(withoutColumns(s))
			if err == nil {
				err = batch.Append(s.GetSite(), s.GetDevice(), s.GetTime().AsTime(), s.GetId(), packed.GetImportId(), curveHash(packed),
					s.Irradiance, s.Temperature, rest)
			}
			if err != nil {
				return fmt.Errorf("sweep %s: %w", s.GetId(), err)
			}
		}
		return nil
	})
}

// curveHash is the same for the same measurement under another device or time.
func curveHash(p *pb.PackedSweep) uint64 {
	h := fnv.New64a()
	for _, values := range []*pb.PackedValues{p.GetVoltage(), p.GetCurrent()} {
		h.Write(values.GetData())
		fmt.Fprint(h, values.GetFirst(), values.GetScale())
	}
	if k := p.GetSweep().GetKeyPoints(); k != nil {
		fmt.Fprint(h, k.GetIsc(), k.GetVoc(), k.GetImp(), k.GetVmp())
		// Two rounded numbers are often alike by chance, so an operating point is the same only for its own device and time.
		if k.GetIsc() == 0 && k.GetVoc() == 0 {
			fmt.Fprint(h, p.GetSweep().GetId())
		}
	}
	return h.Sum64()
}

// InsertImportParts adds to the list of imports.
func InsertImportParts(ctx context.Context, db *store.DB, parts []*pb.ImportPart) error {
	if len(parts) == 0 {
		return nil
	}
	columns := []string{
		"site", "id", "part", "file", "checksum", "replaces", "who", "received", "sweeps", "frames", "first", "last", "records",
	}
	return db.Insert(ctx, "import_rows", columns, func(batch driver.Batch) error {
		for _, part := range parts {
			i := part.GetSummary()
			err := batch.Append(i.GetSite(), i.GetId(), part.GetPart(), i.GetFile(), i.GetChecksum(), i.GetReplaces(), i.GetWho(),
				i.GetTime().AsTime(), i.GetSweeps(), i.GetFrames(), i.GetFirst().AsTime(), i.GetLast().AsTime(), i.GetRecords())
			if err != nil {
				return err
			}
		}
		return nil
	})
}
