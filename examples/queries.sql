-- Queries that run on "ivstream demo". Give one to "ivstream query", or to any ClickHouse client.

-- Each device's latest accepted result, worst first.
SELECT device, max(time) AS last, argMax(pmax_stc, time) AS watts, argMax(u_pmax_stc, time) AS u,
       argMax(pmax_stc / pmax_nameplate, time) AS share
FROM ivstream.results WHERE status = 'ok' GROUP BY site, device ORDER BY share LIMIT 10;

-- Why sweeps are rejected.
SELECT arrayJoin(reasons) AS reason, count() AS sweeps
FROM ivstream.results WHERE status = 'rejected' GROUP BY reason ORDER BY sweeps DESC;

-- Devices with findings in the last week.
SELECT device, arrayJoin(findings) AS finding, count() AS sweeps
FROM ivstream.results WHERE time > now() - INTERVAL 7 DAY GROUP BY site, device, finding ORDER BY sweeps DESC;

-- The sources of uncertainty that matter most.
SELECT source, round(100 * avg(share), 1) AS percent_of_variance
FROM ivstream.budgets WHERE status = 'ok' GROUP BY source ORDER BY percent_of_variance DESC LIMIT 5;

-- Each device's mean over a period, as "ivstream aggregate mean" gives it. The times are UTC, and "until" is exclusive.
SELECT device, averaged, pmax_stc, k_pmax_stc * u_pmax_stc AS U, k_pmax_stc AS k
FROM ivstream.means(site = 'demo', since = '2000-01-01', until = '2100-01-01') ORDER BY device;

-- One device by day.
SELECT day, ok, pmax_stc, k_pmax_stc * u_pmax_stc AS U FROM ivstream.daily WHERE device = 'string-004' AND ok > 0 ORDER BY day;

-- The points of a device's latest curve.
SELECT v, i FROM (SELECT voltage, current FROM ivstream.sweeps WHERE device = 'string-004' ORDER BY time DESC LIMIT 1)
ARRAY JOIN voltage AS v, current AS i;

-- Series resistance by month, from the diode fit.
SELECT device, toStartOfMonth(time) AS month, median(diode_rs) AS ohm
FROM ivstream.results WHERE status = 'ok' AND diode_rs IS NOT NULL GROUP BY site, device, month ORDER BY ohm DESC LIMIT 5;

-- The results behind each certificate.
SELECT number, any(laboratory) AS laboratory, count() AS results
FROM (SELECT site, arrayJoin(certificates) AS number FROM ivstream.results) AS used
JOIN ivstream.certificates USING (site, number) GROUP BY site, number ORDER BY number;

-- How many revisions each change brought about.
SELECT cause, count() AS revisions, countIf(is_current) AS still_current FROM ivstream.revisions GROUP BY cause ORDER BY revisions DESC;

-- The work list, with one row for a fault that several devices share.
SELECT place, cause, min(onset) AS since, count() AS devices, round(sum(yearly_kwh)) AS kwh_a_year
FROM ivstream.faults WHERE ended IS NULL GROUP BY site, finding, place, cause ORDER BY kwh_a_year DESC;

-- What each repair gained, in percent.
SELECT device, cause, onset, ended, round(lost_kwh) AS kwh_lost, round(100 * gain, 1) AS gained, round(200 * u_gain, 1) AS U
FROM ivstream.faults WHERE gain IS NOT NULL ORDER BY ended;

-- The energy that soiling and trackers took in each month. A day's loss in W is turned into energy by that day's yield.
SELECT toStartOfMonth(day) AS month, round(sum(loss_soiling * specific_yield) / 1000) AS soiling_kwh,
       round(sum(loss_tracker * specific_yield) / 1000) AS tracker_kwh
FROM ivstream.health JOIN (SELECT site, fleet, day, specific_yield FROM ivstream.soiling) AS days USING (site, fleet, day)
GROUP BY site, month ORDER BY month;

-- Each inverter's clean power over its nameplate in the last week.
SELECT arrayStringConcat(arraySlice(splitByChar('/', location), 1, 2), '/') AS inverter, sum(pmax_stc_clean) / sum(pmax_nameplate) AS share
FROM ivstream.health WHERE day > today() - 7 AND pmax_stc_clean IS NOT NULL GROUP BY site, inverter ORDER BY share;

-- Each cleaning, with the soiling of the day before it.
SELECT day, cleaning, rain, before, soiling_loss AS after
FROM (SELECT *, lagInFrame(soiling_loss) OVER (PARTITION BY site, fleet ORDER BY day) AS before FROM ivstream.soiling)
WHERE cleaning != '' ORDER BY day;

-- The serial numbers of the devices that have a fault.
SELECT device, serial, cause FROM ivstream.faults
JOIN (SELECT site, device, serial FROM ivstream.devices WHERE valid_until IS NULL) AS present USING (site, device)
WHERE ended IS NULL ORDER BY device;
