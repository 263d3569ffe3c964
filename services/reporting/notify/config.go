// Package notify tells people of alerts by mail and chat, at once or as a digest, and mails them the monthly report.
package notify

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/mail"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/ivstream/ivstream/services/reporting/alerts"
)

// Config holds the flags.
type Config struct {
	// File has the routes. Without one nothing is sent.
	File    string
	SMTPURL string
	// Token is the one with which the monthly report asks the other services.
	Token string
}

// AddFlags adds them.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.File, "notifications", "", "`file` that says who gets which mail and chat messages")
	flags.StringVar(&c.SMTPURL, "smtp-url", "", "mail server: smtp://user:password@host:587 with STARTTLS, smtps://…, or smtp+plain://…")
	flags.StringVar(&c.Token, "report-token", "", "token of the role read, with which a reporting service makes the reports that it mails")
}

// What a route sends.
const (
	atOnce        = "at_once"
	digest        = "digest"
	monthlyReport = "monthly_report"
)

const (
	largestFile = 1 << 20 // bytes
	// mostRecipients bounds the connections of one round.
	mostRecipients = 500
	// chat is the recipient that stands for a route's webhook, whose URL is a secret.
	chat = "chat"
)

// plan is the file of notifications.
type plan struct {
	From      string   `yaml:"from"`
	Dashboard string   `yaml:"dashboard"`
	Routes    []*route `yaml:"routes"`
}

// route says who is told what.
type route struct {
	Name          string   `yaml:"name"`
	Mail          []string `yaml:"mail"`
	Chat          string   `yaml:"chat"`
	Sites         []string `yaml:"sites"`
	Kinds         []string `yaml:"kinds"`
	MinYearlyCost float64  `yaml:"min_yearly_cost"`
	MinYearlyKWh  float64  `yaml:"min_yearly_kwh"`
	Send          string   `yaml:"send"`
	At            string   `yaml:"at"`
	Day           int      `yaml:"day"`
	Timezone      string   `yaml:"timezone"`

	clock time.Time
	zone  *time.Location
}

func readPlan(path string) (*plan, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("read the file of notifications: %w", err)
	}
	p, err := parsePlan(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return p, nil
}

func parsePlan(text []byte) (*plan, error) {
	if len(text) > largestFile {
		return nil, fmt.Errorf("it is larger than %d bytes", largestFile)
	}
	p, decoder := &plan{}, yaml.NewDecoder(bytes.NewReader(text))
	decoder.KnownFields(true)
	if err := decoder.Decode(p); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	names, recipients := map[string]bool{}, 0
	for k, r := range p.Routes {
		if r == nil || r.Name == "" || names[r.Name] {
			return nil, fmt.Errorf("route %d needs a name of its own", k+1)
		}
		if err := errors.Join(r.checkRecipients(), r.checkChoice(), r.readSchedule()); err != nil {
			return nil, fmt.Errorf("route %q: %w", r.Name, err)
		}
		names[r.Name], recipients = true, recipients+len(r.recipients())
	}
	_, err := mail.ParseAddress(p.From)
	switch {
	case recipients == 0 || recipients > mostRecipients:
		return nil, fmt.Errorf("its routes have %d recipients, and need from 1 to %d", recipients, mostRecipients)
	case p.has(func(r *route) bool { return len(r.Mail) > 0 }) && err != nil:
		return nil, fmt.Errorf("mail needs the sender's address in \"from\", and %q is none", p.From)
	case p.Dashboard != "" && !isWebURL(p.Dashboard):
		return nil, errors.New("dashboard must start with http:// or https://")
	}
	return p, nil
}

func (p *plan) has(kind func(*route) bool) bool { return slices.ContainsFunc(p.Routes, kind) }

func isWebURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && u.Host != "" && (u.Scheme == "http" || u.Scheme == "https")
}

func (r *route) checkRecipients() error {
	for k, address := range r.Mail {
		if _, err := mail.ParseAddress(address); err != nil || slices.Contains(r.Mail[:k], address) {
			return fmt.Errorf("%q is no mail address, or is listed twice", address)
		}
	}
	switch {
	case len(r.recipients()) == 0:
		return errors.New("it needs mail or chat")
	case r.Chat != "" && !isWebURL(r.Chat):
		return errors.New("chat must start with http:// or https://")
	case r.Chat != "" && r.Send == monthlyReport:
		return errors.New("the monthly report goes by mail only")
	}
	return nil
}

func (r *route) checkChoice() error {
	for _, kind := range r.Kinds {
		if !slices.Contains(alerts.Kinds, kind) {
			return fmt.Errorf("the kind %q is not one of %s", kind, strings.Join(alerts.Kinds, ", "))
		}
	}
	if !(r.MinYearlyCost >= 0 && r.MinYearlyKWh >= 0) {
		return errors.New("min_yearly_cost and min_yearly_kwh cannot be negative")
	}
	if r.Send == monthlyReport && (len(r.Kinds) > 0 || r.hasThreshold()) {
		return errors.New("the monthly report is whole, and takes no kinds or costs")
	}
	return nil
}

func (r *route) readSchedule() (err error) {
	// usualDay leaves a day for the month's last records to arrive, and every month has lastDay.
	const usualDay, lastDay = 2, 28
	r.Send = cmp.Or(r.Send, atOnce)
	switch {
	case !slices.Contains([]string{atOnce, digest, monthlyReport}, r.Send):
		return fmt.Errorf("send is %q: use %s, %s or %s", r.Send, atOnce, digest, monthlyReport)
	case r.Send == atOnce && r.At+r.Timezone != "":
		return errors.New("at and timezone need send: digest or send: monthly_report")
	case r.Day != 0 && r.Send != monthlyReport || r.Day < 0 || r.Day > lastDay:
		return fmt.Errorf("day is that of the monthly report, from 1 to %d", lastDay)
	}
	r.Day = cmp.Or(r.Day, usualDay)
	if r.clock, err = time.Parse("15:04", cmp.Or(r.At, "07:00")); err != nil {
		return fmt.Errorf("at is %q: write a time such as 07:00", r.At)
	}
	if r.Timezone == "" {
		return nil
	}
	if r.zone, err = time.LoadLocation(r.Timezone); err != nil {
		return fmt.Errorf("the time zone %q is unknown: write one such as Europe/Madrid", r.Timezone)
	}
	return nil
}

func (r *route) recipients() []string {
	if r.Chat == "" {
		return r.Mail
	}
	return append(slices.Clip(r.Mail), chat)
}

func (r *route) hasSite(site string) bool { return len(r.Sites) == 0 || slices.Contains(r.Sites, site) }

func (r *route) hasThreshold() bool { return r.MinYearlyCost > 0 || r.MinYearlyKWh > 0 }

// digestDay returns the day whose digest is due, or "" before its hour. The zone is for a route that names none.
func (r *route) digestDay(now time.Time, zone *time.Location) string {
	now = now.In(cmp.Or(r.zone, zone))
	if now.Before(r.hourOf(now, now.Day())) {
		return ""
	}
	return now.Format(time.DateOnly)
}

// reportMonth returns the month whose report is due, or "" before its day.
func (r *route) reportMonth(now time.Time, zone *time.Location) string {
	now = now.In(cmp.Or(r.zone, zone))
	if now.Before(r.hourOf(now, r.Day)) {
		return ""
	}
	return monthBefore(now)
}

func monthBefore(now time.Time) string { return now.AddDate(0, 0, -now.Day()).Format("2006-01") }

func (r *route) hourOf(month time.Time, day int) time.Time {
	return time.Date(month.Year(), month.Month(), day, r.clock.Hour(), r.clock.Minute(), 0, 0, month.Location())
}
