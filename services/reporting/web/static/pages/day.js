// One day of a device's operating records, beside its peers'.
import { chart } from '../chart.js';
import { card, field, form, h, link, muted } from '../dom.js';
import { several, significant, zoneName } from '../format.js';

/** The states in which a record says nothing of the modules. */
const HELD = ['clipped', 'curtailed', 'stopped', 'frozen'];

function figure({ records, peers }, key, label, unit, size = 1) {
  const step = 1000 * (records[records.length >> 1]?.duration || 900);
  const points = (rows, title) => rows.filter(r => r[key] !== undefined).map(r => ({
    x: Date.parse(r.time), y: r[key] / size, title: `${significant(r[key] / size)} ${unit}${title(r)}`,
  }));
  const own = points(records, r => `, ${r.state}`);
  return (own.length > 0 || key === 'power') && chart({
    x: { label: `Time (${zoneName()})`, time: true }, y: { label: `${label} (${unit})`, zero: true },
    spanName: 'Clipped, curtailed, stopped or frozen',
    spans: records.filter(r => HELD.includes(r.state))
      .map(r => ({ from: Date.parse(r.time) - 1000 * r.duration, until: Date.parse(r.time) })),
    series: [{ name: 'This device', points: own, step, dots: own.length < 30 },
      { name: 'Median peer, at its size', style: 3, points: points(peers, () => ''), step }],
  });
}

/** Says for how long the device was in each state but tracking and night. */
function held(records) {
  const hours = state => records.filter(r => r.state === state).reduce((sum, r) => sum + r.duration / 3600, 0);
  const parts = HELD.filter(hours).map(state => `${state} for ${significant(hours(state), 2)} h`);
  return parts.length > 0 && `It was ${parts.join(', ')}. `;
}

/** Returns the card of a day's records. kept is the rest of the page's address. */
export function dayCard(kept, day) {
  const turn = (text, to) => to && link(text, 'device', { ...kept, day: to }, { class: 'button' });
  const isLarge = [...day.records, ...day.peers].some(r => r.power >= 5000);
  return card('', h('div', { class: 'title' }, h('h2', {}, `Records of ${day.day}`),
    h('div', { class: 'row' }, turn('Day before', day.earlier_day), turn('Day after', day.later_day),
      form('device', kept, 'Show', field('Day', 'day', day.day, { type: 'date', required: true })))),
  muted(day.records.length ? held(day.records) : 'It has no records on this day. ',
    day.peer_count ? `Beside ${several(day.peer_count, 'peer')} under the same light.` : 'No other device under the same light has any.'),
  h('div', { class: 'trio' }, figure(day, 'power', 'DC power', ...isLarge ? ['kW', 1000] : ['W']),
    figure(day, 'current', 'Current', 'A'), figure(day, 'voltage', 'Voltage', 'V')));
}
