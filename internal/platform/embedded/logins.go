package embedded

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/retry"
)

const (
	// loginsInterval is how often the token file is read, as by the services.
	loginsInterval = time.Second
	// drainTime is the most that a restart for the logins waits for the services' statements. One that is cut off is tried again.
	drainTime = 2 * time.Second
	// restartTime is the most that callers wait for such a restart.
	restartTime = time.Minute
	restartPoll = 20 * time.Millisecond
)

// login is the user of a token with sites. Its password is the token, and a row policy holds it to those sites in every table.
type login struct{ Name, Hash, Filter string }

func loginOf(g auth.Grant) login {
	// In hexadecimal a site's id is safe in both SQL and XML.
	sites := make([]string, len(g.Sites))
	for k, site := range g.Sites {
		sites[k] = fmt.Sprintf("unhex('%x')", site)
	}
	return login{Name: g.SQLUser(), Hash: g.SHA256, Filter: "site IN (" + strings.Join(sites, ", ") + ")"}
}

// readLogins returns the logins of the token file's grants.
func (config ClickHouseConfig) readLogins() (logins []login, err error) {
	if config.TokenFile == "" || config.noAnalyst || config.noLogins {
		return nil, nil
	}
	grants, err := auth.ReadGrants(config.TokenFile)
	for _, g := range grants {
		if g.SQLUser() != "" {
			// Of two entries with one secret, the services too take the last.
			logins = append(slices.DeleteFunc(logins, func(l login) bool { return l.Name == g.SQLUser() }), loginOf(g))
		}
	}
	return logins, err
}

// ErrNoLogins says that an engine cannot hold SQL to some sites.
var ErrNoLogins = errors.New("row policies are assured only on the embedded ClickHouse in its tested version, " + libraryVersion)

// LoginURL returns the user of a token with sites, over the native protocol, once the engine knows it. A nil engine has none.
func (c *ClickHouse) LoginURL(ctx context.Context, g auth.Grant, secret string) (string, error) {
	if c == nil || c.config.noAnalyst || c.config.noLogins {
		return "", ErrNoLogins
	}
	if err := c.refreshLogins(ctx); err != nil {
		return "", err
	}
	address := fmt.Sprint("127.0.0.1:", c.config.Port)
	return (&url.URL{Scheme: "clickhouse", User: url.UserPassword(g.SQLUser(), secret), Host: address, Path: "ivstream"}).String(), nil
}

// isTestedVersion reports whether the engine is of the release whose row policies and system tables the tests have walked.
func (c *ClickHouse) isTestedVersion() bool {
	server, err := c.conn.ServerVersion()
	return err == nil && strings.HasPrefix(libraryVersion, fmt.Sprintf("%d.%d.", server.Version.Major, server.Version.Minor))
}

// followLogins keeps the engine's users in step with the token file, until ctx ends.
func (c *ClickHouse) followLogins(ctx context.Context) {
	for retry.Sleep(ctx, loginsInterval) {
		// The services report a token file that is unusable, and its last good content stays in force here too.
		_ = c.refreshLogins(ctx)
	}
}

// refreshLogins restarts the engine if the logins have changed, since local mode reads its users only once.
// That also ends the sessions and queries of a revoked token.
func (c *ClickHouse) refreshLogins(ctx context.Context) error {
	c.restarting.Lock()
	defer c.restarting.Unlock()
	logins, err := c.config.readLogins()
	if err != nil || slices.Equal(logins, c.logins) {
		return err
	}
	if _, err := configure(c.config, logins); err != nil {
		c.config.Log.Error("cannot change the SQL logins of tokens", "error", err)
		return err
	}
	c.config.Log.Info("the tokens with sites have changed, so the embedded ClickHouse is started again")
	c.drain(ctx)
	old := c.process.Load()
	c.retired.Store(old)
	_ = old.Kill() // if it has died by itself, its successor reads the new users as well
	c.logins = logins
	ctx, cancel := context.WithTimeout(ctx, restartTime)
	defer cancel()
	for c.process.Load() == old || !c.listens() {
		if !retry.Sleep(ctx, restartPoll) {
			return fmt.Errorf("the embedded ClickHouse is not back after a change of the tokens: %w", ctx.Err())
		}
	}
	return nil
}

// drain returns when the services have no statement under way, or after drainTime.
func (c *ClickHouse) drain(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, drainTime)
	defer cancel()
	for {
		var others uint64
		err := c.conn.QueryRow(ctx, "SELECT count() FROM system.processes WHERE user = 'ivstream' AND query_id != queryID()").Scan(&others)
		if err != nil || others == 0 || !retry.Sleep(ctx, restartPoll) {
			return
		}
	}
}

// AwaitRestart returns at once, or when a restart for the logins is over. A client that calls it before it connects does not notice one.
func (c *ClickHouse) AwaitRestart() {
	c.restarting.RLock()
	defer c.restarting.RUnlock()
}
