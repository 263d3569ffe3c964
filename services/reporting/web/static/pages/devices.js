// The list of a site's devices, to find one by its name.
import { get } from '../api.js';
import { card, field, form, h, link, locationChoice, muted, svg, table, tag, title } from '../dom.js';
import { ago, count, dailyMean, powerK, signedPercent, watts, words } from '../format.js';
import { causeOf } from './faults.js';

const PAGE = 50;

/** Returns a small bar from the nameplate to a device's share of it, with the expanded uncertainty U as a whisker. */
function gauge(share, U, warn) {
  const at = value => Math.min(Math.max((value - 0.7) / 0.4, 0), 1) * 130;
  return svg('svg', { class: warn ? 'gauge warn' : 'gauge', width: 130, height: 16, 'aria-hidden': 'true' },
    svg('rect', { class: 'dot', x: Math.min(at(share), at(1)), width: Math.abs(at(share) - at(1)), y: 3, height: 10 }),
    svg('path', { d: `M${at(1)} 0v16`, stroke: 'var(--muted)', 'stroke-dasharray': '2 2' }),
    svg('path', { d: `M${at(share - U)} 5v6m0 -3H${at(share + U)}m0 -3v6`, stroke: 'var(--text)', fill: 'none' }));
}

function state(d, explain) {
  // A fault's own alert would only repeat it.
  const alerts = d.alerts.filter(kind => !d.faults.length || !['loss', 'shape'].includes(kind));
  return [d.faults.map(cause => tag(causeOf({ cause }), true)), d.suspected.map(cause => tag(`${causeOf({ cause })}, suspected`)),
    alerts.map(kind => tag(words(kind), true)), d.stale && tag(d.health_day || d.day ? 'no fresh data' : 'no data', true),
    !d.stale && !d.day && d.last_sweep && tag('no accepted sweep'), d.findings.map(code => tag(words(code), false, explain(code)))];
}

/** Returns a device's power at STC: the mean of its sweeps, or else what health makes of its records. */
function powerOf(d) {
  const fromRecords = d.health_share === undefined ? '–' : watts(d.health_share * d.nameplate);
  const [text, day] = d.day ? [dailyMean(d), d.day] : [fromRecords, d.health_day];
  return [text, day && h('small', {}, h('br'), `on ${day}`)];
}

function ranking(plant, { site, explain }) {
  const share = d => d.share ?? d.health_share, about = d => [d.name, d.location].filter(Boolean).join(', ');
  return table([
    ['Device', d => [link(d.device, 'device', { site, device: d.device }), about(d) && h('small', {}, h('br'), about(d)),
      h('div', { class: 'phone' }, state(d, explain))]],
    ['Power at STC', powerOf, 'number optional'],
    ['To nameplate', d => signedPercent(share(d) === undefined ? undefined : share(d) - 1), 'number'],
    ['', d => share(d) !== undefined && gauge(share(d), d.day ? powerK(d) * d.u_pmax_stc / d.nameplate : 0, d.faults.length > 0),
      'optional'],
    ['State', d => state(d, explain), 'optional'],
    plant.last_sweep && ['Last sweep', d => ago(d.last_sweep), 'nowrap optional'],
  ].filter(Boolean), plant.devices, plant.total ? 'No device has that in its name.' : 'The site file has no devices yet.');
}

export default async page => {
  const { site, given: { search, location } } = page, offset = Math.max(0, parseInt(page.given.offset, 10) || 0);
  const turn = (text, to) => link(text, 'devices', { site, search, location, offset: to || undefined }, { class: 'button' });
  return [
    title('Devices', 'Each on its latest day with data, soiling included; the lowest first.',
      form('devices', { site }, 'Find', field('Name, location or serial number', 'search', search, { type: 'search' }),
        await locationChoice(site, location))),
    await page.live(async () => {
      const plant = await get('plant', { site, search, location, offset, limit: PAGE });
      return card('', ranking(plant, page), plant.matching > PAGE && h('div', { class: 'title' },
        muted(`${count(offset + 1)} to ${count(offset + plant.devices.length)} of ${count(plant.matching)}`),
        h('div', { class: 'row' }, offset > 0 && turn('Previous', Math.max(offset - PAGE, 0)),
          offset + PAGE < plant.matching && turn('Next', offset + PAGE))));
    }),
  ];
};
