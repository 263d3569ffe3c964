// A place's energy over a period: production against the expected, and where the rest went.
import { get } from '../api.js';
import { chart } from '../chart.js';
import { card, field, form, h, later, link, muted, problem, tile } from '../dom.js';
import { addDays, DAY_MS, energy, energyUnit, percent } from '../format.js';
import { energyAccount } from '../losses.js';

/** A longer period is drawn by month. */
const MOST_DAYS = 125;
/** With less of the daylight covered than this, the figures are marked. */
const ENOUGH_COVERAGE = 0.95;

/** Returns the periods to choose from, which end with the records: [name, from, through]. */
function presets({ first_record_day: first, last_record_day: last }) {
  const month = `${last.slice(0, 7)}-01`, before = addDays(month, -1);
  return [['7 days', addDays(last, -6), last], ['30 days', addDays(last, -29), last], ['Month before', `${before.slice(0, 7)}-01`, before],
    ['12 months', `${addDays(month, -330).slice(0, 7)}-01`, last], ['All', first, last]]
    .filter(([, , through]) => through >= first).map(([name, from, through]) => [name, [from, first].sort().at(-1), through]);
}

function production(accounts, by) {
  const [size, unit] = energyUnit(accounts.reduce((most, a) => Math.max(most, a.expected_kwh, a.dc_kwh), 0));
  const series = (name, key, style) => ({
    name, style, dots: true, step: (by === 'day' ? 1 : 31) * DAY_MS,
    points: accounts.map(a => ({
      x: Date.parse(a.day || a.month), y: a[key] / size,
      title: energy(a[key]) + (a.coverage < ENOUGH_COVERAGE ? `, in ${percent(a.coverage)} of the daylight` : ''),
    })),
  });
  return chart({
    x: { label: 'Day', time: true, days: true }, y: { label: `DC energy (${unit} a ${by})`, zero: true },
    series: [series('Produced', 'dc_kwh', 0), series('Expected', 'expected_kwh', 1)],
  });
}

const known = share => share === undefined ? 'not known' : percent(share);

const figures = a => h('div', { class: 'figures' },
  tile('Produced, DC', energy(a.dc_kwh), a.ac_kwh !== undefined && `${energy(a.ac_kwh)} AC`),
  tile('Of the expected', known(a.expected_kwh > 0 ? a.dc_kwh / a.expected_kwh : undefined), a.expected_kwh > 0 && energy(a.expected_kwh)),
  tile('Performance ratio', known(a.performance_ratio),
    a.performance_ratio_corrected !== undefined && `${percent(a.performance_ratio_corrected)} corrected to 25 °C`),
  tile('Availability', known(a.availability), a.energy_availability !== undefined && `${percent(a.energy_availability)} by energy`),
  tile('Records cover', known(a.coverage), 'of the daylight', a.coverage < ENOUGH_COVERAGE));

async function account(site, location, from, through, soilingIsKnown) {
  const request = {
    site, 'filter.location': location, 'filter.from': `${from}T00:00:00Z`, 'filter.until': `${addDays(through, 1)}T00:00:00Z`,
  };
  const by = Date.parse(through) - Date.parse(from) < MOST_DAYS * DAY_MS ? 'day' : 'month';
  const { total: whole, accounts, notes } = await get('energy', { ...request, by });
  return [whole && [figures(whole), h('div', { class: 'halves' }, production(accounts, by), energyAccount(whole, soilingIsKnown))],
    notes.map(note => muted(note))];
}

/** Returns the card of an overview's energy, or nothing if the site has no operating records. given is the page's address. */
export function energyCard(overview, given) {
  if (!overview.last_record_day) return undefined;
  const all = presets(overview), [, usualFrom, usualThrough] = all[1], { from: _, through: __, ...kept } = given;
  const from = given.from || usualFrom, through = given.through || usualThrough;
  const chosen = all.find(([, first, last]) => first === from && last === through);
  const preset = period => link(period[0], 'plant', { ...kept, from: period[1], through: period[2] },
    { class: 'button', 'aria-current': period === chosen && 'true' });
  return card('', h('div', { class: 'title' }, h('h2', {}, 'Energy'),
    h('div', { class: 'row' }, h('div', { class: 'row choices' }, all.map(preset)),
      form('plant', kept, 'Show', field('From', 'from', from, { type: 'date' }), field('Through', 'through', through, { type: 'date' })))),
  later(() => account(given.site, given.location, from, through, overview.total.soiling !== undefined), problem, 'Summing the energy…'));
}
