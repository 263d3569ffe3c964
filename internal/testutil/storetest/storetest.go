// Package storetest gives tests a real ClickHouse with the current schema. It
// is apart from teststack, which the store's own tests import.
package storetest

import (
	"testing"

	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/internal/testutil/teststack"
)

// Open returns an empty, migrated store, which ends with the test.
func Open(t testing.TB) *store.DB {
	t.Helper()
	db, err := store.Open(store.Config{URL: teststack.ClickHouse(t).URL}, teststack.Log(t))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	if err := db.Migrate(t.Context()); err != nil {
		t.Fatal(err)
	}
	return db
}
