import { get, post } from '../api.js';
import { chart } from '../chart.js';
import { address, button, card, h, later, link, muted, reportButtons, table, tag, tile, title } from '../dom.js';
import { count, fixed, moment, plusMinus, power, powerK, signedPercent, significant, withK, words, zoneName } from '../format.js';
import { certificateTable } from './sensors.js';

const OVERLAYS = 3;
const SOURCES = {
  sensor: 'from the sensor', manual: 'as given with the sweep', isc: 'from its Isc', voc: 'from its Voc',
  reference: 'from the reference device', twin: 'from its twin', ambient: 'from the air’s',
};
const KEY_POINTS = [['Isc', 'A'], ['Voc', 'V'], ['Imp', 'A'], ['Vmp', 'V'], ['Pmax', 'W'], ['FF', '']];

async function curves(site, id, overlays, raw) {
  const [own, ...others] = await Promise.all([id, ...overlays].map(async sweep_id => (await post('translate', { site, source: { sweep_id }, with_curves: true })).outcomes[0]));
  const lines = [['Measured', own.measured], ['Translated to STC', own.translated], ['Expected, at the measured conditions', own.expected],
    ...others.map(o => [`${o.result.device}, ${moment(o.result.time)}, ${o.translated?.voltage.length ? 'at STC' : 'as measured'}`, o.translated?.voltage.length ? o.translated : o.measured])];
  const usable = own.measured?.voltage.length > 0;
  if (!usable) lines[0] = ['Points as received', await raw()];
  const figure = (label, y) => chart({ x: { label: 'Voltage (V)', zero: usable }, y: { label, zero: usable }, series: lines.map(([name, c], k) => ({
    name, line: usable || k > 0, dots: !usable && k === 0,
    points: (c?.voltage ?? []).map((v, n) => ({ x: v, y: y(v, c.current[n]) })).filter(p => !usable || p.x >= 0 && p.y >= 0),
  })) });
  const figures = [figure('Current (A)', (v, i) => i), figure('Power (W)', (v, i) => v * i)];
  return figures[0] ? h('div', { class: 'pair' }, figures) : muted('The tracer reported key points only, so there is no curve.');
}

function overlayButtons(site, r, overlays) {
  const add = async (parameters, what) => {
    const [found] = (await get('results', { site, 'filter.status': 'ok', page_size: 5, ...parameters })).results.filter(o => o.sweep_id !== r.sweep_id && !overlays.includes(o.sweep_id));
    if (!found) throw new Error(`There is no ${what} to overlay.`);
    location.hash = address('sweep', { site, id: r.sweep_id, overlay: [...overlays, found.sweep_id].slice(-OVERLAYS) });
  };
  const typical = async () => {
    const { measured } = await get('plant', { site, limit: 1 });
    const { devices } = await get('plant', { site, offset: Math.floor(measured / 2), limit: 1 });
    await add({ 'filter.devices': devices[0]?.device, 'filter.until': new Date(Date.parse(r.time) + 60e3).toISOString(), newest_first: true }, 'sweep of the median device');
  };
  return h('div', { class: 'row' },
    button('Overlay the previous sweep', () => add({ 'filter.devices': r.device, 'filter.until': r.time, newest_first: true }, 'earlier sweep')),
    button('Overlay the first sweep', () => add({ 'filter.devices': r.device }, 'other sweep')),
    button('Overlay the median device', typical),
    overlays.length > 0 && link('Clear', 'sweep', { site, id: r.sweep_id }, { class: 'button' }));
}

function budget(r) {
  const lines = r.budget.map(line => ({ ...line, share: (line.value / r.u_pmax_stc) ** 2 })).sort((a, b) => b.share - a.share).filter(line => line.share >= 0.0005);
  return [table([
    ['Source', line => line.source, 'break'],
    ['', line => h('div', { class: line.random ? 'bar random' : 'bar', style: `width: ${100 * line.share / lines[0].share}%` }), 'fill'],
    ['Share', line => fixed(100 * line.share, 1, '%'), 'number'], ['u (W)', line => significant(Math.abs(line.value), 2), 'number'],
  ], lines, 'This sweep has no power at STC, so it has no budget.'),
  lines.length > 0 && muted('Shares of the variance. Hatched sources are random and shrink in a mean; solid ones do not.')];
}

function findings(r, explain) {
  const items = [['reasons', r.status], ['findings', 'finding'], ['warnings', 'warning']].flatMap(([key, label]) => r[key].map(code => [label, code]));
  if (!items.length) return muted('Nothing unusual was found.');
  return h('ul', { class: 'plain findings' }, items.map(([label, code]) => h('li', {}, tag(label, label !== 'warning'), h('b', {}, words(code)), h('p', {}, explain(code)))));
}

async function certificates(site, id) {
  const { chains, uncertified } = await get(`results/${id}/trace`, { site });
  return [certificateTable(chains.flatMap(chain => chain.links), 'No certificate stands behind this result.'),
    uncertified.length > 0 && muted(`Without a certificate: ${uncertified.join(', ')}.`)];
}

export default async ({ site, given, all, explain }) => {
  const id = encodeURIComponent(given.id), overlays = all('overlay').slice(0, OVERLAYS);
  const { result: r, revisions } = await get(`results/${id}`, { site, with_revisions: true }), ok = r.status === 'ok';
  const value = (name, suffix, unit) => plusMinus(r[name.toLowerCase() + suffix], r[`u_${name.toLowerCase()}${suffix}`], unit,
    name + suffix === 'Pmax_stc' ? powerK(r) : 2);
  return [
    title([link(r.device, 'device', { site, device: r.device }), `, ${moment(r.time)}`], `Sweep ${r.sweep || r.sweep_id}; ${count(r.points)} points, ${count(r.points_dropped)} dropped; times in ${zoneName()}`,
      ok && reportButtons({ site, kind: 'module', sweep_id: r.sweep_id }, 'test-report')),
    h('div', { class: 'tiles' },
      tile('Power at STC', ok ? power(r) : r.status, ok ? `by ${words(r.method)}` : r.reasons.map(words).join(', '), !ok),
      tile('To nameplate', signedPercent(ok ? r.pmax_stc / r.pmax_nameplate - 1 : undefined), `of ${fixed(r.pmax_nameplate, 0, 'W')}`),
      tile('Irradiance', withK(r.irradiance, r.u_irradiance, 'W/m²'), SOURCES[r.irradiance_source] ?? words(r.irradiance_source)),
      tile('Cell temperature', withK(r.cell_temperature, r.u_cell_temperature, '°C'),
        SOURCES[r.temperature_source] ?? words(r.temperature_source))),
    card('Curves', later(() => curves(site, r.sweep_id, overlays, async () => r.points <= 5000 ? (await get(`results/${id}`, { site, with_sweep: true })).sweep : undefined)), overlayButtons(site, r, overlays)),
    h('div', { class: 'pair' },
      h('div', { class: 'stack' }, card('Findings', findings(r, explain)),
        card('Key points (k=2)', table([['', ([name]) => name], ['Measured', ([name, unit]) => value(name, '', unit), 'number'],
          [ok ? 'At STC' : 'At STC, not accepted', ([name, unit]) => value(name, '_stc', unit), 'number']], KEY_POINTS),
        r.diode_rs !== undefined && muted(`Single-diode fit: Rs ${significant(r.diode_rs, 3)} Ω, Rsh ${significant(r.diode_rsh, 3)} Ω, a ${significant(r.diode_a, 3)} V, residual ${significant(r.diode_rmse, 2)} A.`))),
      card('Uncertainty budget of the power at STC', budget(r))),
    h('div', { class: 'pair' },
      card('Certificates', later(() => certificates(site, id))),
      card('Revisions', table([['No.', v => v.revision], ['Power at STC', v => v.status === 'ok' ? power(v) : v.status, 'number'],
        ['Cause', v => v.cause || 'first result', 'break']], revisions))),
  ];
};
