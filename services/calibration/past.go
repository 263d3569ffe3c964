package calibration

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/engine/recompute"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/registry"
)

// pastNotices says where an edit of the site file changes finished results without giving a date, and how to give one.
func (s *Service) pastNotices(ctx context.Context, before, after *site.Site) (notices []string, err error) {
	var edited, removed []site.Difference
	for _, d := range site.Differences(before, after) {
		switch {
		case d.Before == nil || d.Name != d.Before.ID:
		case d.After == nil:
			removed = append(removed, d)
		case d.After.ID == d.Before.ID && d.Before.ValidFrom.Equal(d.From) && d.After.ValidFrom.Equal(d.From) &&
			d.Before.Digest() != d.After.Digest():
			edited = append(edited, d)
		}
	}
	reach, example, err := s.reachOf(ctx, after.ID, edited)
	if reach != "" {
		notices = append(notices, fmt.Sprintf("This edit reaches into the past: it applies to %s. That is right if it corrects a mistake. "+
			"If the plant changed on some day, put the old value back and date the new one, as for %q: changes: [{from: %s, %s}]",
			reach, example.Name, time.Now().Format(time.DateOnly), changedKeys(example.Before, example.After)))
	}
	if err != nil {
		return nil, err
	}
	reach, example, err = s.reachOf(ctx, after.ID, removed)
	if reach != "" {
		notices = append(notices, fmt.Sprintf("This edit reaches into the past: it leaves %s without a device, so that they wait. "+
			"If %q was renamed, give the new device aliases: [%[2]q]. If it was taken down, keep it with decommissioned: %s",
			reach, example.Name, time.Now().Format(time.DateOnly)))
	}
	return notices, err
}

// reachOf describes the finished results within some differences, and returns the difference of the first of them. For none it returns "".
func (s *Service) reachOf(ctx context.Context, id string, differences []site.Difference) (string, site.Difference, error) {
	if len(differences) == 0 {
		return "", site.Difference{}, nil
	}
	var scopes registry.Scopes
	for _, d := range differences {
		scopes.Add(d.From, d.Until, 0, d.Name)
	}
	var (
		sweeps, devices uint64
		first, last     time.Time
		device          string
	)
	where := recompute.InScope(id, scopes.List()).And("status != 'waiting'")
	err := s.DB.QueryRow(ctx, "SELECT count(), uniqExact(device), min(time), max(time), min(device) FROM ivstream.results WHERE "+where.SQL(),
		where.Args()...).Scan(&sweeps, &devices, &first, &last, &device)
	if err != nil {
		return "", site.Difference{}, fmt.Errorf("count the results that the edit reaches: %w", err)
	}
	for _, d := range differences {
		if sweeps > 0 && d.Name == device {
			reach := fmt.Sprintf("%d stored sweeps of %d devices, from %s to %s",
				sweeps, devices, first.Format(time.DateOnly), last.Format(time.DateOnly))
			return reach, d, nil
		}
	}
	return "", site.Difference{}, nil
}

// changedKeys writes the usual keys in which a device differs, with their new values.
func changedKeys(before, after *site.Device) string {
	sensors := func(list ...*site.Sensor) string {
		var ids []string
		for _, sensor := range list {
			if sensor != nil {
				ids = append(ids, sensor.ID)
			}
		}
		return "[" + strings.Join(ids, ", ") + "]"
	}
	keys := func(d *site.Device) []string {
		return []string{
			fmt.Sprint("series: ", d.Series), fmt.Sprint("parallel: ", d.Parallel), "module_type: " + d.Module.ID, "instrument: " + d.Instrument.ID,
			"irradiance: " + sensors(d.Irradiance.Sensor), "temperature: " + sensors(d.Temperature.Sensors...),
		}
	}
	var changed []string
	for k, key := range keys(after) {
		if key != keys(before)[k] {
			changed = append(changed, key)
		}
	}
	if len(changed) == 0 {
		return "KEY: VALUE"
	}
	return strings.Join(changed, ", ")
}
