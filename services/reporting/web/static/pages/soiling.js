// The soiling of each fleet, and whether a wash pays.
import { get } from '../api.js';
import { chart } from '../chart.js';
import { card, field, form, h, locationChoice, muted, tile, title } from '../dom.js';
import { count, date, fixed, plusMinus, roughly, several, today } from '../format.js';
import { logButton, logList } from '../log.js';
import { cost } from './faults.js';

/** Each fleet has a chart, and a page of more than this is too long to read. */
const FLEETS = 8;
const CLEANED_BY = { wash: 'a wash', rain: 'rain', snow: 'snow', data: 'something that only the data show' };

function sawTooth(fleet, washes) {
  const { days } = fleet, x = day => Date.parse(day.day);
  const loss = day => ({ x: x(day), y: 100 * day.loss, U: 200 * day.u_loss, title: plusMinus(100 * day.loss, 100 * day.u_loss, '%') });
  const ends = days.length > 0 && fleet.break_even_loss !== undefined ? [days[0], days.at(-1)] : [];
  const highest = days.reduce((most, day) => Math.max(most, 100 * day.loss), 0);
  const unlogged = days.filter(day => day.cleaning === 'data');
  return chart({
    x: { label: 'Day', time: true, days: true }, y: { label: 'Soiling loss (%)', zero: true }, right: { label: 'Rain (mm)', zero: true },
    marks: washes.slice(-20).map(entry => ({ x: Date.parse(date(entry.time)), label: `Wash of ${entry.location || 'the modules'}` })),
    series: [
      { name: 'Soiling loss', style: 0, points: days.map(loss), band: 'Uncertainty (95 %)' },
      { name: 'From here a wash pays', style: 1,
        points: ends.map(day => ({ x: x(day), y: fleet.break_even_loss })).filter(p => p.y < 3 * highest) },
      { name: 'Cleaned, with no rain or wash on record', style: 4, line: false, dots: true, points: unlogged.map(loss) },
      { name: 'Rain', style: 3, bars: true, points: days.filter(day => day.rain > 0).map(day => ({ x: x(day), y: day.rain })) }],
  });
}

function washTile(f) {
  const isWashed = f.cleaned_by === 'wash' && f.last_cleaning >= f.day;
  const when = f.last_cleaning === today() ? 'today' : `on ${f.last_cleaning}`;
  if (isWashed) return tile('A wash', `washed ${when}`, 'the next day’s data will show its gain');
  if (f.wash_pays === undefined) return tile('A wash', 'cannot be judged', 'see below');
  const price = `costs ${roughly(f.wash_cost)} ${f.currency} and would gain ${roughly(f.wash_gain)} ${f.currency}`;
  if (f.wash_pays) return tile('A wash', 'pays now', price, true);
  const soon = f.days_until_wash_pays < 365;
  return tile('A wash', soon ? `pays in about ${count(Math.ceil(f.days_until_wash_pays))} dry days` : 'does not pay', `today it ${price}`);
}

function fleetCard(f, washes) {
  const heading = `${f.fleet}: ${several(f.devices, 'device')}`;
  if (!f.loss) return card(heading, muted(f.advice));
  const interval = f.best_interval_days &&
    ` If it never rained, a wash every ${count(Math.round(f.best_interval_days))} days would be best.`;
  return card(heading,
    h('div', { class: 'figures' },
      tile(`Soiling loss on ${f.day}`, f.loss.text, f.daily_kwh !== undefined && `${cost(f.daily_kwh, f.daily_money, f.currency)} a day`),
      tile('It grows by', `${fixed(f.rate, 2)} points a day`, 'while nothing cleans the modules'),
      tile('Last cleaned', f.last_cleaning || 'not on record', f.last_cleaning && `by ${CLEANED_BY[f.cleaned_by]}`), washTile(f)),
    sawTooth(f, washes), h('p', {}, f.advice, interval));
}

export default async ({ site, given: { location, wash_cost }, reload }) => {
  const [{ fleets, notes }, { entries }] = await Promise.all([
    get('soiling', { site, 'filter.location': location, wash_cost, with_days: true }), get('log', { site, location, kind: 'wash' })]);
  return [
    title('Soiling', location ? `At ${location}. The chart is of the whole fleet.` : 'A fleet is the devices of one kind under one sensor.',
      form('soiling', { site }, 'Show', await locationChoice(site, location),
        field('Cost of a wash', 'wash_cost', wash_cost, { type: 'number', min: 0.01, step: 'any' })),
      logButton('wash', site, { location }, reload)),
    fleets.slice(0, FLEETS).map(fleet => fleetCard(fleet, entries)),
    fleets.length > FLEETS && muted(`These are the largest ${FLEETS} of ${count(fleets.length)} fleets. Choose a location to see others.`),
    notes.map(note => muted(note)),
    card('Washes', logList(entries, site, reload, 'No wash is in the log. Logging one makes the soiling more exact.')),
  ];
};
