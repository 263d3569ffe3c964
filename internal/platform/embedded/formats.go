package embedded

import (
	"context"
	"fmt"
	"io"

	"github.com/ClickHouse/clickhouse-go/v2"
)

// WriteParquet has the engine itself write a query's rows as Parquet, which the native protocol cannot ask for.
func (c *ClickHouse) WriteParquet(ctx context.Context, w io.Writer, query string, args ...any) error {
	options, err := clickhouse.ParseDSN(c.URL)
	if err != nil {
		return err
	}
	c.AwaitRestart()
	conn, err := clickhouse.Open(&clickhouse.Options{
		Protocol: clickhouse.HTTP, Addr: []string{fmt.Sprint("127.0.0.1:", c.config.HTTPPort)}, Auth: options.Auth,
	})
	if err != nil {
		return err
	}
	defer conn.Close()
	file, err := conn.QueryFormat(ctx, "Parquet", query, args...)
	if err != nil {
		return fmt.Errorf("query ClickHouse: %w", err)
	}
	defer file.Close()
	_, err = io.Copy(w, file)
	return err
}
