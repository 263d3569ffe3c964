// The work list, and the words for a fault.
import { download } from '../api.js';
import { button, card, h, link, muted, tag } from '../dom.js';
import { capital, count, percent, roughly, several, words } from '../format.js';
import { standing } from './acts.js';

const CAUSES = { tracker: 'Faulty tracker', soiling: 'More soiled than its peers', unknown: 'Loss of unknown cause' };
const DATA_CAUSES = {
  dead: 'reads nothing', drift: 'has drifted', frozen: 'is frozen', no_data: 'sends no data', clock_offset: 'has a wrong clock',
  meter: 'has a DC meter that the AC power contradicts',
};

export function causeOf({ cause, count: n }) {
  if (cause === 'bypassed') return n ? several(n, 'bypassed substring') : 'Bypassed substrings';
  if (cause === 'open_string') return n > 1 ? `${count(n)} open strings` : 'Open string';
  return CAUSES[cause] ?? capital(words(cause));
}

/** Returns energy with its price, if those are known. */
export function cost(kwh, money, currency) {
  if (kwh === undefined) return undefined;
  return `${roughly(kwh)} kWh${money === undefined ? '' : ` (${roughly(money)} ${currency})`}`;
}

/** Returns a fault as an item of a list. devices is their number, and name that of the first. */
export function faultItem({ finding: f, devices = f.devices.length, name }, ...more) {
  const place = devices > 1 ? `${f.place}, ${count(devices)} devices` : [f.place, name].filter(Boolean).join(', ');
  const [price, when] = f.ended ? [cost(f.lost_kwh, f.lost_money, f.currency), 'in all']
    : [cost(f.yearly_kwh, f.yearly_money, f.currency), 'a year'];
  return h('li', {},
    h('div', { class: 'title' }, h('span', {}, f.suspected && tag('suspected'),
      link(`${causeOf(f)}: ${place}`, 'device', { site: f.site, device: f.devices[0], fault: f.id })),
    h('b', {}, price ? `${price} ${when}` : 'not priced')),
    h('small', {}, devices === 1 && f.location && `At ${f.location}. `,
      f.ended ? `From ${f.onset} to ${f.ended}; took` : `Since ${f.onset}; takes`, ` ${percent(f.loss)} of its energy.`,
      f.work?.comments > 0 && ` ${several(f.work.comments, 'comment')}.`),
    !f.ended && h('p', {}, f.advice), standing(f), more);
}

export const sheetButtons = (site, location) => h('div', { class: 'row' }, ['pdf', 'xlsx', 'csv'].map(format =>
  button(format === 'pdf' ? 'Sheet for the crew (PDF)' : format,
    () => download('report', { site, kind: 'worklist', format, 'filter.location': location }, `work-list.${format}`))));

/** Returns cards with the open faults of an overview, costliest first, and with the suspected ones. */
export function workList(overview, { site, location }) {
  const FIRST = 6, { findings, suspected, set_aside: aside, total } = overview;
  const list = (entries, all, state) => [h('ol', { class: 'plain work' }, entries.slice(0, FIRST).map(entry => faultItem(entry))),
    all > FIRST && muted(link(`${count(all - FIRST)} more`, 'work', { site, location, state }))];
  const setAside = aside > 0 && muted(link(`${count(aside)} snoozed or dismissed`, 'work', { site, location, state: 'aside' }));
  const none = aside ? 'No fault is on the list.' : total.stale ? 'No fault is known, but some devices have no fresh data.'
    : 'No fault is known here.';
  return [
    !findings.length ? card('Work list', muted(none), setAside)
      : card('Work list, costliest first', list(findings, overview.open_findings), setAside,
        muted(link('Assign, snooze or dismiss them', 'work', { site, location })), sheetButtons(site, location)),
    suspected.length > 0 && card('Suspected: the data do not confirm these yet', list(suspected, overview.suspected_findings, 'suspected')),
  ];
}

/** Returns a card with faults of sensors, loggers and meters, or nothing. They are the first of a number in all. */
export function dataFaultsCard(faults, all) {
  const items = [...Map.groupBy(faults, f => f.cause).values()].map(([f, ...alike]) => h('li', {},
    h('b', {}, `${f.source} ${DATA_CAUSES[f.cause] ?? words(f.cause)}`), h('small', {}, ` since ${f.onset}`),
    h('p', {}, `${f.evidence} ${f.advice}`),
    alike.length > 0 && h('small', {}, 'The same holds for ',
      alike.map(other => other.onset === f.onset ? other.source : `${other.source} since ${other.onset}`).join(', '), '.')));
  return faults.length > 0 && card('Faults of the data', h('ul', { class: 'plain' }, items),
    all > faults.length && muted(`${count(all - faults.length)} more are not listed.`));
}
