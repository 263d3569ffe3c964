package reporting

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/sqllimit"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const (
	maxQueryBytes = 256 << 10
	// responseBytes is where a response of rows is sent off.
	responseBytes = 512 << 10
)

// Query implements pb.ReportingServiceServer.
func (s *Service) Query(r *pb.QueryRequest, stream grpc.ServerStreamingServer[pb.QueryResponse]) error {
	if strings.TrimSpace(r.GetSql()) == "" || len(r.GetSql()) > maxQueryBytes {
		return status.Errorf(codes.InvalidArgument, "the SQL must have from 1 to %d bytes", maxQueryBytes)
	}
	user := s.analyst
	if len(auth.Caller(stream.Context()).Sites) > 0 {
		own, err := s.loginOfCaller(stream.Context())
		if err != nil {
			return err
		}
		defer own.Close()
		user = own
	}
	ctx, release, err := s.confine(stream.Context(), user)
	if err != nil {
		return err
	}
	defer release()
	err = runQuery(ctx, user, r.GetSql(), stream)
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

func runQuery(ctx context.Context, user *store.DB, sql string, stream grpc.ServerStreamingServer[pb.QueryResponse]) error {
	rows, err := user.Query(ctx, sql)
	if errors.Is(err, io.EOF) {
		return nil // a statement that answers nothing
	}
	if err != nil {
		return queryError(err)
	}
	defer rows.Close()
	response, size := &pb.QueryResponse{Columns: rows.Columns()}, 0
	types := rows.ColumnTypes()
	for rows.Next() {
		values, err := scanValues(rows, types)
		if err != nil {
			return queryError(err)
		}
		row := &structpb.ListValue{Values: values}
		response.Rows = append(response.Rows, row)
		if size += proto.Size(row); size >= responseBytes {
			if err := stream.Send(response); err != nil {
				return err
			}
			response, size = &pb.QueryResponse{}, 0
		}
	}
	if err := rows.Err(); err != nil {
		return queryError(err)
	}
	return stream.Send(response)
}

// scanValues returns the current row, whatever its columns.
func scanValues(rows driver.Rows, types []driver.ColumnType) ([]*structpb.Value, error) {
	targets := make([]any, len(types))
	for k, t := range types {
		targets[k] = new(any)
		if t.ScanType() != nil {
			targets[k] = reflect.New(t.ScanType()).Interface()
		}
	}
	if err := rows.Scan(targets...); err != nil {
		return nil, err
	}
	values := make([]*structpb.Value, len(types))
	for k, target := range targets {
		values[k] = toValue(reflect.ValueOf(target), isDate(types[k].DatabaseTypeName()))
	}
	return values, nil
}

func queryError(err error) error {
	if sqllimit.Sealed(err) {
		return status.Error(codes.InvalidArgument, "ClickHouse refuses the query: SQL cannot read or write the server's files")
	}
	var refusal *clickhouse.Exception
	if errors.As(err, &refusal) {
		return status.Error(codes.InvalidArgument, "ClickHouse refuses the query: "+strings.ToValidUTF8(refusal.Message, "?"))
	}
	return status.Errorf(codes.Unavailable, "the query failed: %v", err)
}

func isDate(columnType string) bool {
	return strings.Contains(columnType, "Date") && !strings.Contains(columnType, "DateTime")
}

// toValue converts what the driver scanned from a column of any type.
func toValue(v reflect.Value, date bool) *structpb.Value {
	const exactInteger = 1 << 53
	if !v.IsValid() || (v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface) && v.IsNil() {
		return structpb.NewNullValue()
	}
	switch x := v.Interface().(type) {
	case *time.Time:
		return toValue(v.Elem(), date)
	case time.Time:
		if date {
			return structpb.NewStringValue(x.Format(time.DateOnly))
		}
		return structpb.NewStringValue(x.Format(time.RFC3339Nano))
	case fmt.Stringer:
		return structpb.NewStringValue(x.String())
	}
	switch {
	case v.Kind() == reflect.Pointer, v.Kind() == reflect.Interface:
		return toValue(v.Elem(), date)
	case v.Kind() == reflect.Bool:
		return structpb.NewBoolValue(v.Bool())
	case v.CanFloat() && !(math.Abs(v.Float()) <= math.MaxFloat64):
		return structpb.NewNullValue()
	case v.CanFloat():
		return structpb.NewNumberValue(v.Float())
	case v.CanInt() && v.Int() <= exactInteger && v.Int() >= -exactInteger:
		return structpb.NewNumberValue(float64(v.Int()))
	case v.CanUint() && v.Uint() <= exactInteger:
		return structpb.NewNumberValue(float64(v.Uint()))
	case v.Kind() == reflect.Slice, v.Kind() == reflect.Array:
		list := &structpb.ListValue{}
		for k := range v.Len() {
			list.Values = append(list.Values, toValue(v.Index(k), date))
		}
		return structpb.NewListValue(list)
	case v.Kind() == reflect.Map:
		object := &structpb.Struct{Fields: map[string]*structpb.Value{}}
		for key, value := range v.Seq2() {
			object.Fields[strings.ToValidUTF8(fmt.Sprint(key), "\uFFFD")] = toValue(value, date)
		}
		return structpb.NewStructValue(object)
	}
	return structpb.NewStringValue(strings.ToValidUTF8(fmt.Sprint(v), "\uFFFD"))
}
