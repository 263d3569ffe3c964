package notify

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"golang.org/x/sync/errgroup"

	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/store"
)

const (
	// No delivery starts after roundTime, so that slow receivers cannot stop the reviews of the alerts.
	roundTime    = 15 * time.Second
	sendsAtOnce  = 8
	longestPause = 5 * time.Minute
)

// The events that a recipient can be told of.
const (
	openedEvent = "opened"
	closedEvent = "closed"
	digestEvent = "digest"
	reportEvent = "report"
)

// recipient is an address of a route, or its chat.
type recipient struct {
	route   *route
	address string
}

// told is one thing that a recipient is told.
type told struct{ site, event, subject string }

// delivery is a message that its recipient has taken.
type delivery struct {
	to    recipient
	tells []told
	time  time.Time
}

// backoff spaces out the tries of something that fails.
type backoff struct {
	pause   time.Duration
	retryAt time.Time
}

func (b backoff) after(failure error, longest time.Duration) backoff {
	if failure == nil {
		return backoff{}
	}
	pause := min(2*b.pause+time.Second, longest)
	return backoff{pause, time.Now().Add(pause)}
}

// Notifier sends what is due. It keeps no queue: what is due is what a recipient should know, less what it has been told.
type Notifier struct {
	deps   service.Deps
	plan   *plan
	mailer *mailer
	token  string

	mu      sync.Mutex
	failing map[recipient]backoff
	// unsaved are delivered, and not yet stored as such.
	unsaved []delivery
	// unmade are the sites whose report could not be made.
	unmade map[string]backoff
}

// New reads the routes. With no file the notifier sends nothing.
func New(config Config, deps service.Deps) (n *Notifier, err error) {
	n = &Notifier{deps: deps, plan: &plan{}, token: config.Token, failing: map[recipient]backoff{}, unmade: map[string]backoff{}}
	if config.File == "" {
		return n, nil
	}
	if n.plan, err = readPlan(config.File); err != nil {
		return nil, err
	}
	if n.plan.has(func(r *route) bool { return r.Send == monthlyReport }) && deps.Host.Guard.Tokens.Required() && n.token == "" {
		return nil, errors.New("to mail the monthly report, this service needs a token of the role read in --report-token")
	}
	if n.plan.has(func(r *route) bool { return len(r.Mail) > 0 }) {
		n.mailer, err = newMailer(config.SMTPURL)
	}
	return n, err
}

// Deliver sends what is due, and logs what fails. Only one replica may be in it at a time.
func (n *Notifier) Deliver(ctx context.Context) {
	if len(n.plan.Routes) == 0 {
		return
	}
	if err := n.deliver(ctx); err != nil && ctx.Err() == nil {
		n.deps.Log.Warn("cannot work out the notifications; trying again", "error", err)
	}
}

func (n *Notifier) deliver(ctx context.Context) error {
	if err := n.save(ctx); err != nil {
		return err
	}
	r, err := n.newRound(ctx)
	if err != nil {
		return err
	}
	var sends errgroup.Group
	sends.SetLimit(sendsAtOnce)
	// Alerts go first, since a report takes long to make.
	for _, kind := range []string{atOnce, digest, monthlyReport} {
		for _, to := range n.ready(kind) {
			if time.Since(r.now) > roundTime {
				break
			}
			m, failure := r.due(ctx, to)
			if err = errors.Join(err, failure); m != nil && failure == nil {
				sends.Go(func() error { return n.attempt(ctx, to, m, r.now) })
			}
		}
	}
	return errors.Join(err, sends.Wait())
}

// ready returns the recipients of the routes that send one kind of message, but not those that rest after a failure.
func (n *Notifier) ready(kind string) (all []recipient) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, r := range n.plan.Routes {
		for _, address := range r.recipients() {
			if to := (recipient{r, address}); r.Send == kind && !time.Now().Before(n.failing[to].retryAt) {
				all = append(all, to)
			}
		}
	}
	return all
}

// attempt sends a message, and stores at once that it has. It returns only a failure of that storing.
func (n *Notifier) attempt(ctx context.Context, to recipient, m *message, composed time.Time) error {
	err := n.send(ctx, to, m)
	n.mu.Lock()
	n.failing[to] = n.failing[to].after(err, longestPause)
	if err == nil {
		n.unsaved = append(n.unsaved, delivery{to, m.tells, composed})
	}
	n.mu.Unlock()
	if err != nil {
		n.deps.Log.Warn("cannot deliver a notification; trying again", "route", to.route.Name, "recipient", to.address, "error", err)
		return nil
	}
	return n.save(ctx)
}

func (n *Notifier) send(ctx context.Context, to recipient, m *message) error {
	signed := *m
	if n.plan.Dashboard != "" {
		signed.body += "\n" + n.plan.Dashboard + "\n"
	}
	if to.address == chat {
		return postChat(ctx, to, &signed)
	}
	return n.mailer.send(ctx, n.plan.From, to, &signed)
}

func (n *Notifier) save(ctx context.Context) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.unsaved) == 0 {
		return nil
	}
	columns := []string{"site", "route", "recipient", "event", "subject", "time"}
	err := n.deps.DB.Insert(ctx, "notification_rows", columns, func(rows driver.Batch) (err error) {
		for _, d := range n.unsaved {
			for _, t := range d.tells {
				err = errors.Join(err, rows.Append(t.site, d.to.route.Name, d.to.address, t.event, t.subject, d.time))
			}
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("store what was sent: %w", err)
	}
	n.unsaved = nil
	return nil
}

// addressee is a recipient as it is stored.
type addressee struct{ route, address string }

// history is what some recipients have been told, and when.
type history map[addressee]map[told]time.Time

func (h history) of(to recipient) map[told]time.Time {
	return h[addressee{to.route.Name, to.address}]
}

// readHistory reads what was told of some alerts, and the digests and reports of the last two months.
func readHistory(ctx context.Context, db *store.DB, alertIDs []string) (history, error) {
	h, ofAlerts := history{}, store.Where{}.In("subject", alertIDs)
	query := `SELECT route, recipient, site, event, subject, time FROM ivstream.notification_rows
		WHERE event IN ('digest', 'report') AND time > now() - INTERVAL 2 MONTH OR ` + ofAlerts.SQL()
	return h, db.Each(ctx, query, ofAlerts.Args(), func(rows driver.Rows) error {
		var to addressee
		var t told
		var at time.Time
		err := rows.Scan(&to.route, &to.address, &t.site, &t.event, &t.subject, &at)
		if h[to] == nil {
			h[to] = map[told]time.Time{}
		}
		h[to][t] = at
		return err
	})
}
