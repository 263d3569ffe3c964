// The map of a place: a cell for each device, or for each smaller place where the devices are too many.
import { address, h } from './dom.js';
import { count, fixed, percent, plusMinus } from './format.js';

/** What the map can be coloured by. The ends are fixed, so that the scatter of a sound plant does not look like trouble. */
export const COLOURINGS = {
  loss: { label: 'Loss', best: 0, worst: 0.2, about: 'Share of the nameplate that is lost, to all causes' },
  clean: {
    label: 'Clean power', best: 1.02, worst: 0.86,
    about: 'Power over the nameplate, without soiling, snow, shade and tracker faults',
  },
  soiling: { label: 'Soiling', best: 0, worst: 0.1, about: 'Share of the clean power that soiling takes' },
};

/** From light to dark, so that the order holds in grey and for every kind of colour vision. */
const RAMP = [[255, 252, 226], [254, 221, 130], [249, 150, 56], [196, 66, 20], [92, 22, 40]];
/** A cell shows its value from this width on, in pixels. */
const LEGIBLE = 44;

function paint(value, { best, worst }) {
  const at = Math.min(Math.max((value - best) / (worst - best), 0), 1) * (RAMP.length - 1), k = Math.min(Math.floor(at), RAMP.length - 2);
  const mixed = RAMP[k].map((from, channel) => Math.round(from + (RAMP[k + 1][channel] - from) * (at - k)));
  return `background-color: rgb(${mixed}); color: ${at > 2.6 ? '#fff' : '#1b2430'};`;
}

/** Returns the address that opens a cell. */
export const opening = (cell, { site, by, from, through }) => cell.device ? address('device', { site, device: cell.device })
  : address('plant', {
    site, by, from, through, location: cell.location, offset: cell.offset || undefined, limit: cell.limit || undefined,
  });

/** What keeps a cell from being sound: the key of its count, and the words for a device and for some of many. */
const CONDITIONS = [
  ['stopped', 'It has an outage.', 'with an outage'], ['faulty', 'It has a fault.', 'with a fault'],
  ['suspected', 'A fault is suspected.', 'with a suspected fault'], ['stale', 'It has no fresh data.', 'with no fresh data'],
];

function describe(cell) {
  const who = cell.device ? [cell.device, cell.name, cell.location].filter(Boolean).join(', ')
    : `${cell.limit ? cell.label : cell.location}, ${count(cell.devices)} devices`;
  const conditions = CONDITIONS.filter(([key]) => cell[key] > 0)
    .map(([key, one, some]) => cell.device ? ` ${one}` : ` ${count(cell[key])} ${some}.`).join('');
  if (cell.clean === undefined) return `${who}: no power at STC.${conditions}`;
  const clean = plusMinus(100 * cell.clean, 100 * cell.u_clean, '%'), when = cell.stale === cell.devices ? ` on ${cell.day},` : '';
  const soiling = cell.soiling === undefined ? 'not known' : percent(cell.soiling);
  return `${who}:${when} loss ${percent(cell.loss)}, clean power ${clean}, soiling ${soiling}.${conditions}`;
}

/** Returns a cell. One whose devices all have an outage, or all lack fresh data, gets no colour of the scale. */
function cellLink(cell, view, style = '') {
  const value = cell[view.by], stopped = cell.stopped === cell.devices;
  const known = value !== undefined && cell.stale < cell.devices && !stopped;
  const classes = {
    cell: true, stopped, unknown: !known && !stopped, faulty: cell.faulty > 0, suspected: !cell.faulty && cell.suspected > 0,
    patchy: known && cell.stale > 0,
  };
  return h('a', {
    class: Object.keys(classes).filter(name => classes[name]).join(' '), href: opening(cell, view),
    tabindex: -1, 'aria-label': describe(cell), style: style + (known ? paint(value, COLOURINGS[view.by]) : ''),
  }, view.legible && h('span', {}, h('small', {}, cell.label), stopped ? 'outage' : fixed(value && 100 * value, 1)));
}

/** Returns the cells at their devices' positions, with an outline around each of the places. */
function byPosition({ cells, places }, view) {
  const extent = k => cells.reduce((most, { box }) => Math.max(most, box[k] + box[k + 2]), 0), [width, height] = [extent(0), extent(1)];
  const style = ([x, y, w, tall]) => `left: ${100 * x / width}%; top: ${100 * y / height}%; `
    + `width: ${100 * w / width}%; height: ${100 * tall / height}%;`;
  const [columns, rows] = [width / cells[0].box[2], height / cells[0].box[3]];
  const rowPixels = Math.min(Math.max(420 / rows, 9), 64), legible = rowPixels >= 34 && columns <= 24;
  // A plant too wide for the page scrolls, so that no cell gets too small to point at.
  const size = `height: ${Math.round(rows * rowPixels)}px; min-width: ${Math.round(columns * (legible ? LEGIBLE : 6))}px;`
    + `max-width: ${Math.round(columns * 180)}px`;
  return h('div', { class: 'scroll' }, h('div', { class: 'ground', style: size },
    cells.map(cell => cellLink(cell, { ...view, legible }, style(cell.box))),
    cells.some(cell => cell.group) && places.map(place => h('div', { class: 'outline', style: style(place.box) }))));
}

/** Returns the cells in a panel for each of the places. */
function byLocation({ cells, places }, view) {
  const legible = cells.length <= 160, groups = Map.groupBy(cells, cell => cell.group);
  const panel = (heading, members) => members && h('div', { class: 'panel' }, heading,
    h('div', { class: 'cells' }, members.map(cell => cellLink(cell, { ...view, legible }))));
  const panels = places.map(place => panel(h('a', { href: opening(place, view) }, place.label), groups.get(place.label)));
  return h('div', { class: legible ? 'panels legible' : 'panels' }, panels, panel(undefined, groups.get('')));
}

/** Moves the focus to the nearest cell in an arrow key's direction. So the map is one stop for the tab key. */
function steer(event) {
  const [dx, dy] = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key] ?? [];
  if (dx === undefined || !event.target.matches('.cell')) return;
  event.preventDefault();
  const from = event.target.getBoundingClientRect();
  let nearest, least = Infinity;
  for (const cell of event.currentTarget.querySelectorAll('.cell')) {
    const to = cell.getBoundingClientRect(), [x, y] = [to.x - from.x, to.y - from.y];
    const ahead = x * dx + y * dy, distance = ahead + 4 * Math.abs(x * dy + y * dx);
    if (ahead > 1 && distance < least) [nearest, least] = [cell, distance];
  }
  nearest?.focus();
}

function scale(by) {
  const { best, worst, about } = COLOURINGS[by], ramp = RAMP.map(colour => `rgb(${colour})`).join(', ');
  return h('div', { class: 'scale' }, h('small', {}, `${about}:`),
    h('span', {}, fixed(100 * best, 0, '%'), h('i', { style: `background: linear-gradient(to right, ${ramp})` }),
      fixed(100 * worst, 0, '%')),
    [['faulty', 'has a fault'], ['suspected', 'suspected'], ['stopped', 'outage'], ['unknown', 'no fresh data, or not known']]
      .map(([kind, text]) => h('span', {}, h('i', { class: `cell ${kind}` }), text)));
}

/** Returns the map of an overview. view is {site, by}. */
export function map(overview, view) {
  const hint = 'Point at a cell, or go to the map by the tab key and move by the arrow keys.';
  const readout = h('p', { class: 'readout muted' }, hint);
  const read = ({ target }) => { readout.textContent = target.closest('.cell')?.getAttribute('aria-label') ?? readout.textContent; };
  const drawn = h('div', { class: 'map', role: 'group', 'aria-label': 'Map', onkeydown: steer, onpointerover: read, onfocusin: read },
    (overview.positioned ? byPosition : byLocation)(overview, view));
  // The tab key lands on the cell that most needs a look.
  const cells = [...drawn.querySelectorAll('.cell')], need = cell => Math.sign(cell.faulty) + (cell.loss ?? 0);
  const worst = opening(overview.cells.reduce((a, b) => need(b) > need(a) ? b : a), view);
  cells.find(cell => cell.getAttribute('href') === worst).tabIndex = 0;
  return [drawn, readout, scale(view.by)];
}
