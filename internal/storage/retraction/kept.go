package retraction

import (
	"context"
	"fmt"
	"slices"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// KeptBy returns the other deliveries that have brought some of an import's data too, the largest first.
func (s Scope) KeptBy(ctx context.Context, db *store.DB) (others []*pb.OtherDelivery, err error) {
	id := s.Selection.GetImportId()
	if id == "" {
		return nil, nil
	}
	own, all := s.items(), Scope{Site: s.Site, Span: s.Span}.items()
	text := fmt.Sprintf(`SELECT import_id, uniqExactIf(item, is_sweep) AS sweeps, uniqExactIf(item, NOT is_sweep) AS others FROM (%s)
		WHERE import_id != ? AND item IN (SELECT item FROM (%s)) GROUP BY import_id ORDER BY sweeps + others DESC, import_id LIMIT 20`,
		all.text, own.text)
	err = db.Each(ctx, text, slices.Concat(all.args, []any{id}, own.args), func(rows driver.Rows) error {
		d := &pb.OtherDelivery{}
		others = append(others, d)
		return rows.Scan(&d.ImportId, &d.Sweeps, &d.Values)
	})
	if err != nil {
		return nil, fmt.Errorf("find the other deliveries of an import's data: %w", err)
	}
	return others, nil
}

// items selects a hash of each sweep, reading and record in the scope, with the import that brought it.
func (s Scope) items() query {
	sweeps, readings, records := s.sweeps(), s.readings(), s.records()
	text := fmt.Sprintf(`SELECT true AS is_sweep, cityHash64(sweep_id) AS item, toString(import_id) AS import_id FROM (%s)
		UNION ALL SELECT false, cityHash64(sensor, time, value), toString(import_id) FROM (%s)
		UNION ALL SELECT false, cityHash64(source, quantity, time, value), toString(import_id) FROM (%s)`,
		sweeps.text, readings.text, records.text)
	return query{text, slices.Concat(sweeps.args, readings.args, records.args)}
}
