package store

import (
	"context"
	"fmt"
	"strings"

	"github.com/ivstream/ivstream/internal/platform/retry"
)

// systemTables are those that the services read, besides the ones that every user may.
var systemTables = []string{"detached_parts", "disks", "parts", "replicas"}

// CheckGrants returns a permanent error, with the statements that mend it, if the user lacks a grant that the services need.
func (db *DB) CheckGrants(ctx context.Context) error {
	// A grant of ALL is checked by its parts, since a server can add privileges to it.
	needed := []string{}
	for _, privilege := range []string{"SELECT", "INSERT", "ALTER DELETE", "CHECK"} {
		needed = append(needed, privilege+" ON ivstream.*")
	}
	for _, table := range systemTables {
		needed = append(needed, "SELECT ON system."+table)
	}
	var missing []string
	for _, grant := range needed {
		var granted uint8
		if err := db.QueryRow(ctx, "CHECK GRANT "+grant).Scan(&granted); err != nil {
			return fmt.Errorf("check the ClickHouse user's grants: %w", err)
		}
		if granted == 0 {
			missing = append(missing, grant)
		}
	}
	if len(missing) == 0 {
		return nil
	}
	var user string
	if err := db.QueryRow(ctx, "SELECT currentUser()").Scan(&user); err != nil {
		return err
	}
	return retry.Permanent(fmt.Errorf("ClickHouse refuses the user %q some of what the services need. "+
		"As its administrator, run: GRANT %s TO `%[1]s`", user, strings.Join(missing, ", ")))
}

// Denied reports whether an error is for want of a grant.
func Denied(err error) bool { return hasCode(err, accessDenied) }
