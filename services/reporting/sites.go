package reporting

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/service"
)

// refuseUnknownSite keeps a mistyped site from passing for one with no data. A site whose data came before its file is known.
func refuseUnknownSite(ctx context.Context, deps service.Deps, site string) error {
	if site == "" {
		return nil
	}
	_, unknown := deps.Registry.Current(ctx, site)
	if code := status.Code(unknown); code != codes.NotFound && code != codes.FailedPrecondition {
		return unknown
	}
	const query = `SELECT toBool(count()) FROM (SELECT 1 FROM ivstream.revisions WHERE site = ? LIMIT 1
		UNION ALL SELECT 1 FROM ivstream.sensor_readings WHERE site = ? LIMIT 1
		UNION ALL SELECT 1 FROM ivstream.imports WHERE site = ? LIMIT 1)`
	var hasData bool
	if err := deps.DB.QueryRow(ctx, query, site, site, site).Scan(&hasData); err != nil || hasData {
		return err
	}
	return unknown
}
