// The plant, or one place of it: its energy, its map, where its power goes, and where to send a crew.
import { get } from '../api.js';
import { card, field, form, h, link, muted, table, tile, title, trail } from '../dom.js';
import { ago, count, percent, plusMinus, several, watts } from '../format.js';
import { logButton } from '../log.js';
import { waterfall } from '../losses.js';
import { COLOURINGS, map, opening } from '../map.js';
import { alertList } from './alerts.js';
import { energyCard } from './energy.js';
import { cost, dataFaultsCard, workList } from './faults.js';

const PLACES = 12;

function faultsTile(o, here) {
  const { total } = o, yearly = cost(o.yearly_kwh, o.yearly_money, o.currency);
  const parts = [
    total.faulty ? link(`on ${count(total.faulty)} of ${count(total.devices)} devices`, 'work', here) : 'none is known',
    yearly && `${yearly} a year`,
    o.set_aside > 0 && `${count(o.set_aside)} set aside`, o.suspected_findings > 0 && `${count(o.suspected_findings)} suspected`,
    o.open_alerts > 0 && link(several(o.open_alerts, 'alert'), 'alerts', here)];
  return tile('Open faults', count(o.open_findings), joined(parts), o.open_findings > 0);
}

const joined = parts => parts.filter(Boolean).map((part, k) => [k > 0 && '; ', part]);

function dataTile(o, here) {
  const { stale, devices } = o.total, isLogged = Date.parse(o.last_record) > (Date.parse(o.last_sweep) || 0);
  const sweeps = isLogged ? `last sweep ${ago(o.last_sweep)}` : `${count(o.ok)} of that day’s ${count(o.sweeps)} accepted`;
  return tile(isLogged ? 'Last record' : 'Last sweep', ago(isLogged ? o.last_record : o.last_sweep), joined([
    stale > 0 && link(`${count(stale)} of ${several(devices, 'device')} with no fresh data`, 'devices', here), o.last_sweep && sweeps,
    o.waiting > 0 && link(`${count(o.waiting)} waiting for data`, 'import', { site: here.site })]), stale > 0 || o.waiting > 0);
}

function tiles(o, here) {
  const { total } = o, clean = total.clean === undefined ? '–' : plusMinus(100 * total.clean, 100 * total.u_clean, '%');
  const when = total.stale === total.devices && o.day ? `, on ${o.day}` : '';
  return h('div', { class: 'tiles' }, faultsTile(o, here),
    tile(`Clean power at STC${when}`, clean, total.rated > 0 && `of the nameplate of ${watts(o.losses.nameplate)} (k=2)`),
    tile(`Lost at STC${when}`, percent(total.loss), joined([
      link(total.soiling === undefined ? 'soiling is not known' : `soiling takes ${percent(total.soiling)}`, 'soiling', here),
      o.losses.outage > 0 && `outages take ${percent(o.losses.outage / o.losses.nameplate)}`])),
    dataTile(o, here));
}

/** Returns a card with what has stopped or fallen silent. That is known within minutes, and shows on the map only a day later. */
async function urgent(o, here, refresh) {
  const SHOWN = 4, { alerts } = o.open_alerts > 0 ? await get('alerts', here) : { alerts: [] };
  const found = alerts.filter(a => ['stopped', 'no_records', 'silent'].includes(a.kind));
  return found.length > 0 && card('Stopped or silent now', alertList(found.slice(0, SHOWN), refresh),
    found.length > SHOWN && muted(link('More under Alerts', 'alerts', here)));
}

function places(o, view) {
  if (o.places.length < 2) return undefined;
  const need = place => (place.loss ?? 0) + place.stale / place.devices;
  const worst = o.places.length > PLACES ? o.places.toSorted((a, b) => need(b) - need(a)).slice(0, PLACES) : o.places;
  const marked = n => n ? `▲ ${count(n)}` : '0';
  return [table([
    ['Place', place => h('a', { href: opening(place, view) }, place.label)], ['Devices', place => count(place.devices), 'number optional'],
    ['With a fault', place => marked(place.faulty), 'number'], o.total.stale && ['No fresh data', place => marked(place.stale), 'number'],
    ['Loss', place => percent(place.loss), 'number'],
    ['Clean power', place => percent(place.clean), 'number optional'], ['Soiling', place => percent(place.soiling), 'number optional'],
  ].filter(Boolean), worst),
  o.places.length > PLACES && muted(`These are the ${PLACES} of ${count(o.places.length)} places that lose most.`)];
}

function mapCard(o, view, given) {
  if (!o.cells.length) return card('Map', muted('The site file has no devices yet.'));
  const colouring = ([by, { label }]) => link(label, 'plant', { ...given, by },
    { class: 'button', 'aria-current': by === view.by && 'true' });
  return card('', h('div', { class: 'title' }, h('h2', {}, 'Map'),
    h('div', { class: 'row choices' }, Object.entries(COLOURINGS).map(colouring))),
    map(o, view), places(o, view));
}

function details(o, view, given) {
  const days = o.day === o.oldest_day ? `On ${o.day}` : `Each device on its latest day, from ${o.oldest_day} to ${o.day}`;
  return [
    !o.last_sweep && !o.last_record && !o.day && card('No data yet',
      muted('Sweeps and operating records appear here by themselves, once they are imported or sent.')),
    h('div', { class: 'halves' },
      h('div', { class: 'stack' }, mapCard(o, view, given),
        card('Where the power goes', waterfall(o.losses, o.total.soiling !== undefined), o.day && muted(`${days}, at STC.`))),
      h('div', { class: 'stack' }, workList(o, given), dataFaultsCard(o.data_faults, o.open_data_faults),
        o.notes.length > 0 && card('Read with care', o.notes.map(note => muted(note)))))];
}

/** Returns a function that reads an overview. The parts of a page that ask at about the same time share one answer. */
function sharedOverview(parameters) {
  const SHARED_MS = 2000;
  let answer, asked = 0;
  return () => {
    if (Date.now() - asked > SHARED_MS) {
      asked = Infinity;
      answer = get('overview', parameters).finally(() => { asked = Date.now(); });
    }
    return answer;
  };
}

export default async page => {
  const { site, siteName } = page, given = { site, ...page.given }, { location, offset, limit, from, through } = given;
  const view = { site, by: Object.hasOwn(COLOURINGS, given.by) ? given.by : 'loss', from, through };
  const logged = h('span', { class: 'muted', role: 'status' }), here = { site, location };
  const overview = sharedOverview({ site, location, offset, limit }), first = await overview();
  return [
    title(location ? location.split('/').at(-1) : siteName, (location || limit) && trail(siteName, location, view, limit), logged,
      !limit && logButton('wash', site, { location }, () => logged.replaceChildren(link('It is in the log.', 'soiling', here))),
      form('devices', here, 'Find', field('Device', 'search', '', { type: 'search', size: 14 }))),
    await page.live(async refresh => {
      const o = await overview();
      return [tiles(o, here), await urgent(o, here, refresh)];
    }),
    !limit && energyCard(first, given),
    await page.live(async () => details(await overview(), view, given)),
  ];
};
