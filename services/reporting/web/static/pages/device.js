import { get, post } from '../api.js';
import { chart } from '../chart.js';
import { address, card, h, later, link, muted, problem, reportButtons, table, tag, tile, title, trail } from '../dom.js';
import {
  ago, count, DAY_MS, dailyMean, date, fixed, moment, percent, power, powerK, signedPercent, withK, words, zoneName,
} from '../format.js';
import { logButton, logList } from '../log.js';
import { waterfall } from '../losses.js';
import { addDeviceButton } from './adding.js';
import { alertList } from './alerts.js';
import { dayCard } from './day.js';
import { evidence } from './evidence.js';
import { causeOf, dataFaultsCard } from './faults.js';

const ROWS = 12;

/** Returns a mark wherever the certificates differ from those of the point before. */
function calibrationChanges(points) {
  return points.flatMap((p, k) => k > 0 && String(p.certificates) !== String(points[k - 1].certificates)
    ? [{ x: p.x, label: `Calibration: ${p.certificates.filter(n => !points[k - 1].certificates.includes(n)).join(', ') || 'withdrawn'}` }] : []);
}

/** Returns the chart of single sweeps, for a history of only a few days. */
async function sweepHistory(site, id, device) {
  const { results } = await get('results', { site, 'filter.devices': id, 'filter.status': 'ok', newest_first: true, page_size: 1000 });
  const points = results.reverse().map(r => ({
    x: Date.parse(r.time), y: r.pmax_stc, U: powerK(r) * r.u_pmax_stc, certificates: r.certificates, title: power(r),
    href: address('sweep', { site, id: r.sweep_id }),
  }));
  if (!points.length) return muted('No sweep has been accepted yet. The reasons are below.');
  const nameplate = device.nameplate ? [points[0], points.at(-1)].map(p => ({ x: p.x, y: device.nameplate })) : [];
  return chart({
    x: { label: `Time (${zoneName()})`, time: true }, y: { label: 'Power at STC (W)' }, marks: calibrationChanges(points),
    series: [{ name: 'Sweep', points, dots: true, line: false, band: 'Uncertainty (95 %)' },
      { name: 'Nameplate', style: 2, points: nameplate }],
  });
}

/** Reports whether a device's health has peers of its own kind. The typical device of a fleet of one is that device. */
const hasPeers = ({ basis, days }) => basis !== 'sensors' && days.some(d => Math.abs(d.typical / d.clean - 1) > 1e-4);

/** Returns the chart of the days: clean and as measured, against the peers and the warranty. */
function dailyHistory(site, id, { device, health, findings: all, entries }) {
  const MARKS = 24, findings = all.filter(f => !f.suspected);
  const [scale, unit] = device.nameplate >= 5000 ? [1000, 'kW'] : [1, 'W'];
  const measured = device.days.filter(d => d.ok).map(d => ({
    x: Date.parse(d.day), y: d.pmax_stc / scale, certificates: d.certificates, title: dailyMean(d),
    href: address('device', { site, device: id, until: d.last_sweep }),
  }));
  const line = (key, more) => health.days.filter(d => d[key]).map(d => ({ x: Date.parse(d.day), y: d[key] / scale, ...more?.(d) }));
  const logged = entries.filter(e => e.kind !== 'note').map(e => ({ x: Date.parse(date(e.time)), label: `Logged ${e.kind}` }));
  const marks = [...findings.map(f => ({ x: Date.parse(f.onset), label: causeOf(f) })), ...calibrationChanges(measured), ...logged];
  return chart({
    x: { label: 'Day', time: true, days: true }, y: { label: `Power at STC (${unit})` }, marks: marks.slice(0, MARKS),
    spans: findings.map(f => ({ from: Date.parse(f.onset), until: f.ended && Date.parse(f.ended) })),
    series: [
      { name: 'Clean', style: 0, band: 'Its uncertainty (95 %)',
        points: line('clean', d => ({ U: 2 * d.u_clean / scale, title: withK(d.clean, d.u_clean, 'W') })) },
      { name: 'As measured, daily mean', style: 5, line: false, dots: true, points: measured },
      { name: 'Typical peer, clean', style: 3, points: hasPeers(health) ? line('typical') : [] },
      { name: 'Warranted', style: 1, points: line('warranted') }],
  });
}

function degradation(site, id, isSwept) {
  const show = (value, note) => [h('small', {}, 'Degradation'), h('strong', {}, value), h('small', {}, note)];
  return Object.assign(later(async () => {
    const { estimate, notes } = await post('aggregate', { site, statistic: 'degradation', filter: { devices: [id] } });
    return show(estimate.text, notes.length > 0 && h('details', {}, h('summary', {}, 'Read with care'), notes.join(' ')));
  }, error => show('not known', isSwept || error.status !== 400 ? error.message : 'Its record is too short.')), { className: 'tile' });
}

export function sweepTable(results, { site, explain }) {
  return table([
    [`Time (${zoneName()})`, r => link(moment(r.time) + (r.sweep && ` (${r.sweep})`), 'sweep', { site, id: r.sweep_id }), 'nowrap'],
    ['W/m²', r => fixed(r.irradiance, 0), 'number optional'], ['°C', r => fixed(r.cell_temperature, 1), 'number optional'],
    ['Power at STC', r => r.status === 'ok' ? power(r) : r.status, 'number'],
    ['Notes', r => [...r.reasons, ...r.findings].map(code => tag(words(code), false, explain(code))), 'optional'],
  ], results, 'There are no sweeps. Import some, or start a campaign.');
}

async function recentSweeps(page, device) {
  const { site, given: { device: id, until, code } } = page;
  // Naming the days that hold a page spares the server reading all the others.
  const days = device.days.filter(d => !until || Date.parse(d.last_sweep) <= Date.parse(until) + DAY_MS);
  let newer = 0;
  const from = code ? undefined : days.slice(0, until ? -2 : undefined).findLast(d => newer > ROWS || !(newer += d.sweeps))?.last_sweep;
  const { results, next_page_token: more } = await get('results', {
    site, 'filter.devices': id, 'filter.code': code, 'filter.from': from, 'filter.until': until && new Date(Date.parse(until) + 1000).toISOString(), newest_first: true, page_size: ROWS,
  });
  return [sweepTable(results, page), h('div', { class: 'row' },
    (until || code) && link('Latest', 'device', { site, device: id }, { class: 'button' }),
    more && link('Earlier', 'device', { site, device: id, code, until: results.at(-1).time }, { class: 'button' }))];
}

function cleanTile(device, health) {
  const last = health.days.at(-1), against = reference => signedPercent(last.clean / reference - 1);
  return tile('Clean power at STC', withK(last.clean, last.u_clean, 'W'), [`${against(device.nameplate)} to the nameplate`,
    hasPeers(health) && last.typical > 0 && `, ${against(last.typical)} to its peers`, health.stale && `; on ${last.day}`]);
}

function sweepTiles(device) {
  const last = device.days.findLast(d => d.ok), total = key => device.days.reduce((sum, d) => sum + d[key], 0);
  const toNameplate = last && device.nameplate > 0 && `; ${signedPercent(last.pmax_stc / device.nameplate - 1)} to the nameplate`;
  return [tile('As measured, at STC', dailyMean(last), last ? [`mean on ${last.day}`, toNameplate] : 'no accepted sweep'),
    tile('Last sweep', ago(device.days.at(-1)?.last_sweep), `${count(total('ok'))} of ${count(total('sweeps'))} sweeps accepted`)];
}

function tiles(site, id, { device, health, findings, isSwept }) {
  const { losses, days } = health, outage = findings.find(f => f.cause === 'outage' && !f.ended);
  return h('div', { class: 'tiles' },
    outage && tile('Lost to its outage', percent(outage.loss), `of its energy since ${outage.onset}`, true),
    (health.dirt_is_known || !isSwept && days.length > 0) && cleanTile(device, health),
    isSwept ? sweepTiles(device) : losses && !outage && tile('Lost at STC', percent(1 - losses.effective / losses.nameplate),
      `of the nameplate on ${days.at(-1).day}`),
    degradation(site, id, isSwept));
}

/** Reads all that the page shows of a device. Other services answer for its faults and its log, and the rest does not need them. */
async function load(site, id, day) {
  const device = await get('device', { site, device: id }), known = device.module_type !== '';
  const failed = [], optional = (path, parameters, empty) => !known ? empty
    : get(path, { site, ...parameters }).catch(error => failed.push(error) && empty);
  const [health, { findings, data_faults: dataFaults }, { entries }, records] = await Promise.all([
    get('device/health', { site, device: id }),
    optional('faults', { 'filter.devices': id, with_ended: true, with_suspected: true }, { findings: [], data_faults: [] }),
    optional('log', { devices: id }, { entries: [] }), optional('device/records', { device: id, day }, {})]);
  return {
    device, known, failed, health, findings, entries, records, isSwept: device.days.length > 0 || !records.day,
    dataFaults: dataFaults.filter(f => f.source === id || device.sensors.includes(f.source)),
  };
}

function heading({ site, siteName, reload }, id, { device, known, health, isSwept }) {
  const about = known ? [trail(siteName, device.location, { site }, true),
    `${device.series} × ${device.parallel} modules of type ${device.module_type}, ${fixed(device.nameplate, 0, 'W')}`,
    device.serial && `; serial number ${device.serial}`, `; sensors: ${device.sensors.join(', ') || 'none'}`]
    : 'The site file does not have this device, so its sweeps wait until it is added.';
  const own = { site, 'filter.devices': id }, accepted = device.days.some(d => d.ok);
  return title(device.name && device.name !== id ? `${id}: ${device.name}` : id, about, !known && addDeviceButton(site, id, reload),
    isSwept && link('Explore', 'explore', { site, device: id }, { class: 'button' }),
    accepted && reportButtons({ ...own, kind: 'module' }, 'test-report', 'Test report', ['pdf']),
    health.days.at(-1)?.warranted && reportButtons({ ...own, kind: 'warranty' }, 'warranty-report', 'Warranty report', ['pdf']));
}

function sweepCards(page, device) {
  const { site, explain, given: { device: id, code } } = page;
  const reason = ([name]) => [link(words(name), 'device', { site, device: id, code: name }), h('br'), h('small', {}, explain(name))];
  return h('div', { class: 'wide-narrow' },
    card(code ? `Sweeps with ${words(code)}` : 'Sweeps', later(() => recentSweeps(page, device))),
    card('Why sweeps were not accepted', table([['Reason', reason], ['Sweeps', ([, n]) => count(n), 'number']],
      Object.entries(device.reasons).sort((a, b) => b[1] - a[1]), 'None was rejected.')));
}

function lossesAndLog({ site, reload }, id, { health, entries }) {
  return h('div', { class: 'pair' },
    card('Where its power goes', waterfall(health.losses, health.dirt_is_known),
      health.days.length > 0 && muted(`On ${health.days.at(-1).day}, at STC.`)),
    card('Log', logList(entries, site, reload, 'Nothing is logged for this device.'),
      h('div', { class: 'row' }, ['repair', 'wash'].map(kind => logButton(kind, site, { devices: [id] }, reload)))));
}

export default async page => {
  const { site, given: { device: id, day, fault } } = page, all = await load(site, id, day);
  const { device, known, failed, health, findings, records, isSwept } = all;
  const faultFirst = findings.some(f => !f.ended || f.id === fault);
  const faultCard = known && !failed.length && health.days.length > 0 && evidence(page, all);
  const hasHistory = device.days.filter(d => d.ok).length > 3 || !isSwept;
  return [
    heading(page, id, all), failed.map(error => muted(`A part of this page cannot be shown: ${error.message}`)),
    health.stale && problem(new Error(`It has no fresh data. This page shows it as it was on ${health.days.at(-1).day}.`)),
    tiles(site, id, all), faultFirst && faultCard, dataFaultsCard(all.dataFaults, all.dataFaults.length),
    await page.live(async refresh => {
      // A fault's own alert would only repeat its card.
      const alerts = (await get('alerts', { site, subject: id })).alerts.filter(a => !faultFirst || !['loss', 'shape'].includes(a.kind));
      return alerts.length > 0 && card('Open alerts', alertList(alerts, refresh));
    }),
    records.day && dayCard({ site, device: id, fault }, records),
    card('Power at STC over time', hasHistory ? dailyHistory(site, id, all) ?? muted('No day has a power at STC yet.')
      : later(() => sweepHistory(site, id, device))),
    known && lossesAndLog(page, id, all), !faultFirst && faultCard, isSwept && sweepCards(page, device),
  ];
};
