// Charts, drawn as SVG at the size that they are shown.
import { h, svg } from './dom.js';
import { moment, significant } from './format.js';

const HEIGHT = 300, LEFT = 62, RIGHT = 14, TOP = 12, BOTTOM = 42;
const DASHES = ['', '8 4', '2 4', '10 3 2 3', '14 4', '4 4'];
const HOUR = 3600e3, DAY = 24 * HOUR;
const TIME_STEPS = [1e3, 10e3, 60e3, 300e3, 900e3, HOUR, 3 * HOUR, 6 * HOUR, DAY, 2 * DAY, 7 * DAY, 14 * DAY, 30 * DAY, 91 * DAY, 365 * DAY, 1826 * DAY, 7305 * DAY];

function scale(axis, values, from, to, room) {
  let low = values.reduce((a, b) => Math.min(a, b), axis.zero ? 0 : Infinity);
  let high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  if (axis.atLeast) [low, high] = [Math.min(low, -axis.atLeast), Math.max(high, axis.atLeast)];
  const pad = 0.04 * (high - low) || (axis.time ? HOUR : Math.abs(high) * 0.01 || 1);
  [low, high] = [axis.zero ? 0 : low - pad, high + pad];
  const wanted = (high - low) / Math.max(2, Math.abs(to - from) / room), power = 10 ** Math.floor(Math.log10(wanted));
  const step = (axis.time ? TIME_STEPS : [1, 2, 5, 10].map(factor => factor * power)).find(size => size >= wanted) ?? wanted;
  const ticks = Array.from({ length: 40 }, (_, k) => (Math.ceil(low / step) + k) * step).filter(value => value <= high);
  const label = value => {
    if (!axis.time) return significant(value, 10);
    if (step >= DAY) return new Date(value).toISOString().slice(0, 10);
    return step < 60e3 ? moment(value).slice(11) : moment(value).slice(5, 16);
  };
  return { ticks, label, at: value => from + (value - low) / (high - low) * (to - from) };
}

function stroke(series, k, d) {
  return svg('path', { class: 'trace', d, style: `color: var(--c${(series.style ?? k) % 6})`, 'stroke-dasharray': DASHES[(series.style ?? k) % 6] });
}

function draw({ x, y, series, marks = [] }, width) {
  const points = series.flatMap(s => s.points);
  const X = scale(x, points.map(p => p.x), LEFT, width - RIGHT, x.time ? 110 : 70);
  const Y = scale(y, points.flatMap(p => [p.y - (p.U ?? 0), p.y + (p.U ?? 0)]), HEIGHT - BOTTOM, TOP, 40);
  const path = list => list.map(([px, py], k) => `${k ? 'L' : 'M'}${X.at(px).toFixed(1)} ${Y.at(py).toFixed(1)}`).join('');
  const band = s => s.points.length > 1
    ? svg('path', { class: 'band', d: path([...s.points.map(p => [p.x, p.y + p.U]), ...s.points.map(p => [p.x, p.y - p.U]).reverse()]) })
    : s.points.map(p => svg('rect', { class: 'band', x: X.at(p.x) - 6, width: 12, y: Y.at(p.y + p.U), height: Y.at(p.y - p.U) - Y.at(p.y + p.U) }));
  const dot = (s, k) => p => svg('circle', {
    class: 'dot', cx: X.at(p.x), cy: Y.at(p.y), r: s.points.length > 300 ? 2 : 3, style: `color: var(--c${s.style ?? k}); cursor: ${p.href ? 'pointer' : 'auto'}`,
    onclick: () => { if (p.href) location.hash = p.href; },
  }, svg('title', {}, p.title ?? `${x.time ? moment(p.x) : significant(p.x)}, ${significant(p.y)}`));
  return svg('svg', { width, height: HEIGHT, role: 'img', 'aria-label': `Chart of ${y.label} against ${x.label}` },
    Y.ticks.map(t => [svg('path', { class: 'grid', d: `M${LEFT} ${Y.at(t)}H${width - RIGHT}` }), svg('text', { x: LEFT - 6, y: Y.at(t) + 4, 'text-anchor': 'end' }, Y.label(t))]),
    X.ticks.map(t => [svg('path', { class: 'grid', d: `M${X.at(t)} ${TOP}V${HEIGHT - BOTTOM}` }),
      svg('text', { x: X.at(t), y: HEIGHT - BOTTOM + 16, 'text-anchor': x.time && X.at(t) > width - 40 ? 'end' : 'middle' }, X.label(t))]),
    svg('text', { x: (LEFT + width) / 2, y: HEIGHT - 6, 'text-anchor': 'middle' }, x.label),
    svg('text', { transform: `translate(12 ${(HEIGHT - BOTTOM) / 2}) rotate(-90)`, 'text-anchor': 'middle' }, y.label),
    series.filter(s => s.band).map(band),
    marks.map(m => [svg('path', { class: 'mark', d: `M${X.at(m.x)} ${TOP}V${HEIGHT - BOTTOM}` }),
      svg('text', X.at(m.x) > width / 2 ? { x: X.at(m.x) - 4, y: HEIGHT / 2 - 30, 'text-anchor': 'end' } : { x: X.at(m.x) + 4, y: HEIGHT / 2 - 30 }, m.label)]),
    series.map((s, k) => [s.line !== false && stroke(s, k, path(s.points.map(p => [p.x, p.y]))), s.dots && s.points.map(dot(s, k))]));
}

/**
 * Returns a figure. An axis is {label, time, zero}. A series is {name, points, line, dots, band, style}, where band
 * is the legend of the points' expanded uncertainty U. A point is {x, y, U, href, title}; a mark is {x, label}.
 */
export function chart(spec) {
  const series = spec.series.map((s, style) => ({ style, ...s })).filter(s => s.points.length);
  if (!series.length) return undefined;
  const area = h('div');
  new ResizeObserver(() => area.clientWidth && area.replaceChildren(draw({ ...spec, series }, area.clientWidth))).observe(area);
  const key = (symbol, text) => h('span', {}, svg('svg', { width: 30, height: 10, 'aria-hidden': 'true' }, symbol), text);
  return h('figure', { class: 'chart' }, area, h('figcaption', {}, series.map(s => [
    s.name && key(s.line === false ? svg('circle', { class: 'dot', cx: 22, cy: 5, r: 3, style: `color: var(--c${s.style})` }) : stroke(s, 0, 'M0 5H30'), s.name),
    s.band && key(svg('rect', { class: 'band', width: 30, height: 10 }), s.band)])));
}

/** Returns a small bar from the nameplate to a device's share of it, with the expanded uncertainty U as a whisker. */
export function gauge(share, U, warn) {
  const at = value => Math.min(Math.max((value - 0.7) / 0.4, 0), 1) * 130;
  return svg('svg', { class: warn ? 'gauge warn' : 'gauge', width: 130, height: 16, 'aria-hidden': 'true' },
    svg('rect', { class: 'dot', x: Math.min(at(share), at(1)), width: Math.abs(at(share) - at(1)), y: 3, height: 10 }),
    svg('path', { d: `M${at(1)} 0v16`, stroke: 'var(--muted)', 'stroke-dasharray': '2 2' }),
    svg('path', { d: `M${at(share - U)} 5v6m0 -3H${at(share + U)}m0 -3v6`, stroke: 'var(--text)', fill: 'none' }));
}
