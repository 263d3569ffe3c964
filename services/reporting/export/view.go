package export

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// column is a column of a view.
type column struct{ View, Name, Type string }

func (c column) isDate() bool {
	return strings.Contains(c.Type, "Date") && !strings.Contains(c.Type, "DateTime")
}

func (c column) isNested() bool {
	return strings.HasPrefix(c.Type, "Array") || strings.HasPrefix(c.Type, "Map")
}

// View is the selected rows of a view. Those of a device also have its location and serial number.
type View struct {
	db      *store.DB
	name    string
	columns []column
	// from is the SQL that follows FROM.
	from string
	args []any
}

// timeColumns are the columns that can date a row. The first that a view has counts.
var timeColumns = []string{"time", "day", "onset", "opened", "valid_from", "changed"}

// filedSweeps is the raw sweeps under the ids that their results have, with an alias in sent_as. The view has the names that
// they came with, which no selection of devices would find. Those with no alias avoid the join, so that a filter can use the key.
const filedSweeps = `(SELECT *, '' AS sent_as FROM ivstream.sweeps WHERE (site, device) NOT IN ` + aliases + `
	UNION ALL SELECT s.* REPLACE (if(is_alias, a_device, s.device) AS device),
		if((a_device != '' AND (a_until IS NULL OR s.time < assumeNotNull(a_until))) AS is_alias, s.device, '') AS sent_as
	FROM (SELECT * FROM ivstream.sweeps WHERE (site, device) IN ` + aliases + `) AS s
	ASOF LEFT JOIN (SELECT site AS a_site, arrayJoin(aliases) AS a_alias, device AS a_device, valid_from AS a_from, valid_until AS a_until
		FROM ivstream.devices) AS a ON s.site = a_site AND s.device = a_alias AND s.time >= a_from)`

const aliases = "(SELECT site, arrayJoin(aliases) FROM ivstream.devices)"

// SelectView returns the rows of a view that the caller may see and a filter selects. Its errors are fit for gRPC.
func SelectView(ctx context.Context, db *store.DB, name, site string, filter *pb.ResultFilter) (*View, error) {
	v := &View{db: db, name: name}
	if err := v.describe(ctx); err != nil {
		return nil, err
	}
	dated := slices.IndexFunc(timeColumns, v.has)
	if err := v.checkFilter(filter, dated >= 0); err != nil {
		return nil, err
	}
	where, err := results.Matching(ctx, site, filter)
	if err != nil {
		return nil, err
	}
	source := "ivstream.`" + name + "`"
	switch {
	case name == "sweeps":
		source = filedSweeps
		v.columns = append(v.columns, column{name, "sent_as", "String"})
	case name == "devices" && filter.GetFrom() != nil:
		// A period that began earlier counts for as long as it lasts.
		source = fmt.Sprintf("(SELECT *, greatest(valid_from, %[1]s) AS time FROM %[2]s WHERE valid_until IS NULL OR valid_until > %[1]s)",
			store.Micros(filter.GetFrom().AsTime().UnixMicro()), source)
	case dated < 0:
		source = "(SELECT *, now64(6, 'UTC') AS time FROM " + source + ")"
	case dated > 0:
		source = fmt.Sprintf("(SELECT *, toDateTime64(%s, 6, 'UTC') AS time FROM %s)", timeColumns[dated], source)
	case v.has("day"):
		where = nearDays(where, filter)
	}
	v.from, v.args = "(SELECT * FROM "+source+" WHERE "+where.SQL()+") AS v", where.Args()
	v.addPlaces()
	return v, nil
}

func (v *View) describe(ctx context.Context) error {
	var all []column
	err := v.db.Select(ctx, &all, `SELECT table AS View, name AS Name, type AS Type FROM system.columns WHERE database = 'ivstream'
		AND table IN (SELECT name FROM system.tables WHERE database = 'ivstream' AND engine = 'View') ORDER BY table, position`)
	if err != nil {
		return fmt.Errorf("list the views: %w", err)
	}
	var views []string
	for _, c := range all {
		if c.Name == "site" {
			views = append(views, c.View)
		}
		if c.View == v.name {
			v.columns = append(v.columns, c)
		}
	}
	if !slices.Contains(views, v.name) {
		return status.Errorf(codes.InvalidArgument, "there is no view %q to export: use one of %s", v.name, strings.Join(views, ", "))
	}
	return nil
}

func (v *View) has(name string) bool {
	return slices.ContainsFunc(v.columns, func(c column) bool { return c.Name == name })
}

func (v *View) checkFilter(f *pb.ResultFilter, dated bool) error {
	devices := selection.Of(f)
	ofResults := &pb.ResultFilter{Status: f.GetStatus(), Code: f.GetCode(), ExcludeCodes: f.GetExcludeCodes(), Campaign: f.GetCampaign()}
	var lacking string
	switch {
	case !v.has("device") && (len(devices.Devices) > 0 || devices.ByStructure()):
		lacking = "device, location or tags"
	case !dated && (f.GetFrom() != nil || f.GetUntil() != nil):
		lacking = "time"
	case !v.has("warnings") && (proto.Size(ofResults) > 0 || f != nil && f.MinIrradiance != nil):
		lacking = "status, code, campaign or irradiance"
	default:
		return nil
	}
	return status.Errorf(codes.InvalidArgument, "the view %s cannot be selected by %s", v.name, lacking)
}

// nearDays adds the days that a filter's times can lie on in any zone, which spares reading the others.
func nearDays(where store.Where, f *pb.ResultFilter) store.Where {
	const margin = 2 // days: one for the zone, and one for a record's interval
	if f.GetFrom() != nil {
		where = where.And("day >= toDate32(?)", f.GetFrom().AsTime().AddDate(0, 0, -margin).Format(time.DateOnly))
	}
	if f.GetUntil() != nil {
		where = where.And("day <= toDate32(?)", f.GetUntil().AsTime().AddDate(0, 0, margin).Format(time.DateOnly))
	}
	return where
}

// addPlaces adds the location and the serial number that each row's device had at its time, where the view lacks them.
func (v *View) addPlaces() {
	var added []string
	for _, name := range []string{"location", "serial"} {
		if v.has("device") && !v.has(name) {
			added = append(added, "toLowCardinality("+name+") AS "+name)
			v.columns = append(v.columns, column{v.name, name, "LowCardinality(String)"})
		}
	}
	if len(added) > 0 {
		v.from += " ASOF LEFT JOIN (SELECT site AS p_site, device AS p_device, valid_from AS p_from, " + strings.Join(added, ", ") +
			" FROM ivstream.devices) AS p ON v.site = p_site AND v.device = p_device AND toDateTime64(v.time, 6, 'UTC') >= p_from"
	}
}

// sql returns the query of the rows, with each column as an expression of its quoted name.
func (v *View) sql(expression func(c column, quoted string) string) string {
	list := make([]string, len(v.columns))
	for k, c := range v.columns {
		list[k] = expression(c, "`"+c.Name+"`")
	}
	return "SELECT " + strings.Join(list, ", ") + " FROM " + v.from
}
