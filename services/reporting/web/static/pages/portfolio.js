// All the sites that a token may see, costliest first, with what has changed at each.
import { get } from '../api.js';
import { card, h, link, muted, table, tag, title } from '../dom.js';
import { addDays, ago, count, several, today, watts } from '../format.js';
import { subjectLink } from './alerts.js';
import { causeOf, cost } from './faults.js';

const SHOWN = 8;
/** A site's last day with data is told once it is this many days old, and marked once even a monthly scan is overdue. */
const FRESH_DAYS = 2, OVERDUE_DAYS = 35;
const CHANGES = { opened: 'opened', stopped: 'stopped', fell_silent: 'fell silent', ended: 'ended', set_aside: 'set aside' };

const nameOf = s => s.name || s.site;

const isOlder = (s, days) => !s.last_day || s.last_day < addDays(today(), -days);

const states = s => [
  s.stopped.length > 0 && tag(`${count(s.stopped.length)} stopped, ${watts(s.stopped_nameplate)}`, true),
  s.silent.length > 0 && tag(`${count(s.silent.length)} silent`, true),
  s.data_faults > 0 && tag(several(s.data_faults, 'fault of the data', 'faults of the data')),
  isOlder(s, FRESH_DAYS) && tag(s.last_day ? `no data since ${s.last_day}` : 'no data yet', isOlder(s, OVERDUE_DAYS))];

const news = s => [[s.opened, 'opened'], [s.ended, 'ended'], [s.fell_silent, 'fell silent']]
  .filter(([n]) => n > 0).map(([n, what]) => `${count(n)} ${what}`).join(', ') || 'nothing';

const yearly = s => s.yearly_kwh === undefined ? 'not priced' : `${cost(s.yearly_kwh, s.yearly_money, s.currency)} a year`;

const siteTable = sites => table([
  ['Site', s => [link(nameOf(s), 'plant', { site: s.site }), h('small', {}, h('br'), watts(s.nameplate)),
    h('div', { class: 'phone' }, s.open_faults > 0 && h('div', {}, yearly(s)), states(s))]],
  ['Open faults', s => [link(count(s.open_faults), 'work', { site: s.site }, { 'aria-label': `${s.open_faults} faults of ${nameOf(s)}` }),
    s.set_aside > 0 && h('small', {}, h('br'), `${count(s.set_aside)} set aside`)], 'number'],
  ['They cost', s => s.open_faults ? yearly(s) : '–', 'optional'],
  ['State', states, 'optional'], ['Since yesterday', news, 'optional'],
], sites);

function siteCard(s) {
  const item = (word, warn, alert, time) => h('li', {}, tag(word, warn), subjectLink(alert), h('small', {}, ` ${ago(time)}`),
    h('p', {}, alert.message));
  const standing = [...s.stopped.map(a => ['stopped', a]), ...s.silent.map(a => ['silent', a])];
  const changes = s.changes.filter(c => !standing.some(([, a]) => a.id === c.alert.id));
  const items = [...standing.map(([word, a]) => item(word, true, a, a.opened)),
    ...changes.map(c => item(CHANGES[c.kind] ?? c.kind, !['ended', 'set_aside'].includes(c.kind), c.alert, c.time))];
  const fault = f => h('li', {}, h('div', { class: 'title' },
    link(`${causeOf(f)}: ${f.place}`, 'device', { site: s.site, device: f.devices[0], fault: f.id }),
    f.yearly_kwh !== undefined && h('b', {}, `${cost(f.yearly_kwh, f.yearly_money, f.currency)} a year`)),
  h('small', {}, `Since ${f.onset}. ${f.work?.summary ?? ''}`));
  return items.length + s.costliest.length > 0 && card(nameOf(s), h('div', { class: 'pair' },
    h('div', {}, h('h3', {}, 'Now, and since yesterday'),
      items.length ? h('ul', { class: 'plain' }, items.slice(0, SHOWN)) : muted('Nothing has opened, ended or fallen silent.'),
      items.length > SHOWN && muted(link('More under Alerts', 'alerts', { site: s.site }))),
    h('div', {}, h('h3', {}, 'Costliest faults'),
      s.costliest.length ? h('ol', { class: 'plain work' }, s.costliest.map(fault)) : muted('No fault is on the list.'))));
}

export default async ({ live }) => [
  title('Portfolio', 'All your sites, costliest first, with what has changed since the start of yesterday.'),
  await live(async () => {
    const { sites } = await get('portfolio');
    return [card('', siteTable(sites)), sites.map(siteCard)];
  }, 15_000),
];
