// Charts, drawn by uPlot. Each zooms, and can be read by pointer and by keyboard.
import { h, svg } from './dom.js';
import { date, moment, significant, zoneName } from './format.js';
import uPlot from './vendor/uplot/uPlot.esm.js';

const HEIGHT = 300, HOUR = 3600e3, DAY = 24 * HOUR;
const DASHES = [[], [8, 4], [2, 4], [10, 3, 2, 3], [14, 4], [4, 4]];
/** A point is under the pointer within this many pixels. */
const REACH = 40;

/** Calendar ticks, as uPlot takes them: from each step on, a format, then those for a new year, month and day. */
const CALENDAR = [
  [365 * DAY, '{YYYY}', null, null, null, null, null, null, 1],
  [28 * DAY, '{MMM}', '\n{YYYY}', null, null, null, null, null, 1],
  [DAY, '{D} {MMM}', '\n{YYYY}', null, null, null, null, null, 1],
  [60e3, '{HH}:{mm}', '\n{D} {MMM} {YYYY}', null, '\n{D} {MMM}', null, null, null, 1],
  [1, '{HH}:{mm}:{ss}', '\n{D} {MMM} {YYYY}', null, '\n{D} {MMM}', null, null, null, 1],
];

/** Returns the colour that a variable of the style sheet has now. A canvas cannot read variables. */
function colour(name) {
  const probe = document.body.appendChild(h('span', { style: `color: var(--${name})` }));
  const { color } = getComputedStyle(probe);
  probe.remove();
  return color;
}

/** Returns the points of all series as rows in order of x. A row has at most one point of each series. */
function align(series) {
  const rows = [], rowsAt = new Map();
  series.forEach((s, k) => {
    for (const point of s.points) {
      if (!rowsAt.has(point.x)) rowsAt.set(point.x, []);
      let row = rowsAt.get(point.x).find(other => !other.points[k]);
      if (!row) {
        row = { x: point.x, points: [] };
        rowsAt.get(point.x).push(row);
        rows.push(row);
      }
      row.points[k] = point;
    }
  });
  return rows.sort((a, b) => a.x - b.x);
}

/** Returns the ends of an axis for some points. A few wide intervals are cut off, so that they do not flatten the rest. */
function extent(points, axis) {
  const widths = points.map(p => p.U).filter(Boolean).sort((a, b) => a - b), widest = 1.5 * (widths[widths.length >> 1] ?? 0);
  const reach = p => Math.min(p.U ?? 0, widest);
  let low = points.reduce((least, p) => Math.min(least, p.y - reach(p)), axis.atLeast ? -axis.atLeast : Infinity);
  let high = points.reduce((most, p) => Math.max(most, p.y + reach(p)), axis.atLeast ?? -Infinity);
  if (axis.zero) low = 0;
  const pad = 0.05 * (high - low) || Math.abs(high) * 0.01 || 1;
  high += pad;
  const neverNegative = axis.zero || points.every(p => p.y >= 0) && !axis.atLeast;
  return [neverNegative ? Math.max(low - pad, 0) : low - pad, high];
}

/** Returns uPlot's function for where a line is broken: between points that lie further apart than the series' step. */
const gapsOf = ({ points, step = Infinity }) => plot => points.flatMap((p, k) =>
  k > 0 && p.x - points[k - 1].x > 1.5 * step ? [[points[k - 1].x, p.x].map(x => Math.round(plot.valToPos(x, 'x', true)))] : []);

function lineOptions(s) {
  const stroke = colour(`c${s.style % 6}`);
  if (s.bars) return { scale: 'right', fill: stroke, width: 0, points: { show: false }, paths: uPlot.paths.bars({ size: [1, 4, 2] }) };
  return {
    stroke, width: 2, dash: DASHES[s.style % 6].map(length => length * devicePixelRatio), spanGaps: !s.step, gaps: gapsOf(s),
    points: { show: Boolean(s.dots), size: s.points.length > 200 ? 3 : 6, width: 0, fill: stroke },
    ...s.line === false && { paths: () => null },
  };
}

/** Returns a hook that shades the spans, and draws the marks with their numbers and the intervals of lone points. */
function annotations({ series, marks = [], spans = [] }) {
  return plot => {
    const { ctx, bbox: { left, top, width, height } } = plot, px = devicePixelRatio, at = x => plot.valToPos(x, 'x', true);
    ctx.save();
    ctx.beginPath();
    ctx.rect(left, top, width, height);
    ctx.clip();
    ctx.fillStyle = colour('warn-back');
    for (const span of spans) ctx.fillRect(at(span.from), top, span.until ? at(span.until) - at(span.from) : left + width, height);
    ctx.fillStyle = colour('band');
    for (const { x, y, U } of series.filter(s => s.band && s.points.length === 1).map(s => s.points[0])) {
      const upper = plot.valToPos(y + U, 'y', true);
      ctx.fillRect(at(x) - 6 * px, upper, 12 * px, plot.valToPos(y - U, 'y', true) - upper);
    }
    ctx.fillStyle = colour('c4');
    Object.assign(ctx, { font: `600 ${12 * px}px system-ui`, textAlign: 'right', textBaseline: 'top' });
    marks.forEach((mark, k) => {
      ctx.fillRect(at(mark.x), top, px, height);
      ctx.fillText(k + 1, at(mark.x) - 3 * px, top + (2 + k % 3 * 13) * px);
    });
    ctx.restore();
  };
}

function options(spec, rows, whole) {
  const { x, y, right, series } = spec;
  const axis = (label, more) => ({
    label, stroke: colour('muted'), font: '12px system-ui', labelFont: '12px system-ui', labelSize: 18,
    grid: { stroke: colour('line'), width: 1 }, ticks: { show: false }, values: (_, ticks) => ticks.map(t => significant(t, 10)), ...more,
  });
  const range = (settings, bars) => plot => {
    const { min, max } = plot.scales.x, all = series.filter(s => Boolean(s.bars) === bars).flatMap(s => s.points);
    const shown = all.filter(p => p.x >= min && p.x <= max);
    return extent(shown.length ? shown : all, settings);
  };
  const columns = series.map((_, k) => rows.map(row => row.points[k]?.y));
  const lines = series.map(lineOptions), bands = [];
  // The edges of a band come first, so that it lies under the lines.
  series.forEach((s, k) => {
    if (!s.band || s.points.length < 2) return;
    columns.unshift(...[1, -1].map(sign => rows.map(({ points }) => points[k] && points[k].y + sign * points[k].U)));
    lines.unshift(...[0, 1].map(() => ({ stroke: 'transparent', spanGaps: true, points: { show: false } })));
    bands.push({ series: [2 * bands.length + 1, 2 * bands.length + 2], fill: colour('band') });
  });
  return [{
    height: HEIGHT, ms: 1, legend: { show: false }, series: [{}, ...lines], bands, padding: [10, right ? 0 : 16, 0, 0],
    tzDate: time => uPlot.tzDate(new Date(time), x.days ? 'Etc/UTC' : zoneName()),
    cursor: { points: { show: false }, y: false, bind: { dblclick: plot => () => plot.setScale('x', whole) } },
    scales: {
      x: { time: Boolean(x.time), auto: false, ...whole }, y: { range: range(y, false) },
      ...right && { right: { range: range(right, true) } },
    },
    axes: [
      axis(x.days ? undefined : x.label, x.time ? { values: CALENDAR, space: 70, size: 40 } : { size: 28 }), axis(y.label, { size: 52 }),
      ...right ? [axis(right.label, { scale: 'right', side: 1, grid: { show: false }, size: 34 })] : [],
    ],
    hooks: { drawClear: [annotations(spec)] },
  }, [rows.map(row => row.x), ...columns]];
}

/** Returns the lines of a tooltip: a point's own title, or the values of all series at its x. */
function describe({ x, series }, row, k) {
  const where = x.days ? new Date(row.x).toISOString().slice(0, 10) : x.time ? moment(row.x) : `${x.label}: ${significant(row.x)}`;
  const shown = x.time ? series.map((_, n) => n).filter(n => row.points[n]) : [k];
  return [where, ...shown.map(n => `${series[n].name}: ${row.points[n].title ?? significant(row.points[n].y)}`)];
}

/** Makes a plot show the point under the pointer, step through its points by the arrow keys, and open one. */
function interact(plot, area, spec, rows, zoom) {
  const tip = plot.over.appendChild(h('div', { class: 'tip', role: 'status', hidden: true }));
  const spot = plot.over.appendChild(h('div', { class: 'spot', hidden: true }));
  const place = (row, k) => [plot.valToPos(row.x, 'x'), plot.valToPos(row.points[k].y, spec.series[k].bars ? 'right' : 'y')];
  let current, pressedAt;
  const select = chosen => {
    current = chosen;
    tip.hidden = spot.hidden = !chosen;
    plot.over.style.cursor = chosen?.row.points[chosen.k].href ? 'pointer' : '';
    if (!chosen) return;
    const [left, top] = place(chosen.row, chosen.k);
    spot.style.translate = `${left}px ${top}px`;
    tip.replaceChildren(...describe(spec, chosen.row, chosen.k).map(line => h('div', {}, line)));
    const beside = left > plot.over.clientWidth / 2 ? left - tip.offsetWidth - 10 : left + 10;
    tip.style.translate = `${Math.max(beside, -50)}px ${Math.max(top - tip.offsetHeight - 8, 0)}px`;
  };
  const all = rows.flatMap(row => spec.series.flatMap((_, k) => row.points[k] ? [{ row, k }] : []));
  const open = () => { location.hash = current?.row.points[current.k].href ?? location.hash; };
  plot.over.onpointermove = plot.over.onpointerdown = event => {
    if (event.type === 'pointerdown') pressedAt = event.clientX;
    const box = plot.over.getBoundingClientRect();
    let nearest, least = REACH;
    for (const candidate of all) {
      const [left, top] = place(candidate.row, candidate.k);
      const distance = Math.hypot(left + box.left - event.clientX, (top + box.top - event.clientY) / (spec.x.time ? 8 : 1));
      if (distance < least) [nearest, least] = [candidate, distance];
    }
    select(nearest);
  };
  plot.over.onpointerleave = area.onblur = event => event.pointerType === 'touch' || select();
  plot.over.onpointerup = event => event.pointerType === 'mouse' && Math.abs(event.clientX - pressedAt) < 3 && open();
  const step = by => {
    const { min, max } = plot.scales.x, shown = all.filter(c => c.k === 0 && c.row.x >= min && c.row.x <= max);
    const at = shown.indexOf(current);
    select(shown[at < 0 ? shown.length - 1 : Math.min(Math.max(at + by, 0), shown.length - 1)]);
  };
  const keys = {
    ArrowLeft: () => step(-1), ArrowRight: () => step(1), PageUp: () => step(-30), PageDown: () => step(30), Enter: open,
    '+': () => zoom(0.5, current?.row.x), '-': () => zoom(2), 0: () => zoom(Infinity),
  };
  area.onkeydown = event => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
  plot.hooks.setScale = [() => select()];
}

function legend({ series, marks = [], spans = [], spanName = 'A fault lasts', x }) {
  const key = (symbol, text) => h('span', {}, svg('svg', { width: 30, height: 10, 'aria-hidden': 'true' }, symbol), text);
  const symbol = s => {
    const style = `color: var(--c${s.style % 6})`;
    if (s.bars) return svg('rect', { class: 'dot', x: 20, width: 4, height: 10, style });
    if (s.line === false) return svg('circle', { class: 'dot', cx: 22, cy: 5, r: 3, style });
    return svg('path', { class: 'trace', d: 'M0 5H30', style, 'stroke-dasharray': DASHES[s.style % 6].join(' ') });
  };
  const area = kind => svg('rect', { class: kind, width: 30, height: 10 });
  const day = time => x.days ? new Date(time).toISOString().slice(0, 10) : date(time);
  return h('figcaption', {},
    series.map(s => [s.name && key(symbol(s), s.name), s.band && key(area('band'), s.band)]),
    spans.length > 0 && key(area('span'), spanName),
    marks.length > 0 && h('ol', { class: 'marks' }, marks.map(mark => h('li', {}, `${mark.label}, ${day(mark.x)}`))));
}

/**
 * Returns a figure, or nothing if there are no points. Times are in ms.
 * An axis is {label, time, days, zero, atLeast}; days says that the times are the starts of days in UTC. right is the axis of bars.
 * A series is {name, points, line, dots, bars, band, style, step}, where band is the legend of the points' expanded uncertainty U,
 * and step their usual distance, beyond which the line has a gap.
 * A point is {x, y, U, href, title}; a mark is {x, label}; a span is {from, until}.
 */
export function chart(given) {
  const series = given.series.map((s, style) => ({ style, ...s })).filter(s => s.points.length);
  if (!series.length) return undefined;
  const spec = { ...given, series, right: series.some(s => s.bars) && given.right, marks: given.marks?.toSorted((a, b) => a.x - b.x) };
  const rows = align(series), ends = [rows[0].x, rows.at(-1).x];
  const pad = 0.02 * (ends[1] - ends[0]) || (spec.x.days ? 2 * DAY : spec.x.time ? HOUR : Math.abs(ends[1]) * 0.01 || 1);
  const whole = { min: spec.x.zero ? 0 : ends[0] - pad, max: ends[1] + pad };
  const area = h('div', {
    class: 'plot', tabindex: 0, role: 'application',
    'aria-label': `Chart of ${spec.y.label} against ${spec.x.label}. Arrow keys read its points; plus and minus zoom.`,
  });
  let plot;
  const zoom = (factor, around) => {
    const { min, max } = plot.scales.x, length = Math.min((max - min) * factor, whole.max - whole.min);
    // Of a history, the latest days matter most.
    const middle = around ?? (spec.x.time && max === whole.max ? max : (min + max) / 2);
    const from = Math.min(Math.max(middle - length / 2, whole.min), whole.max - length);
    plot.setScale('x', { min: from, max: Math.min(from + length, whole.max) });
  };
  new ResizeObserver(() => {
    if (!area.isConnected) return plot?.destroy();
    if (plot) return plot.setSize({ width: area.clientWidth, height: HEIGHT });
    const [settings, data] = options(spec, rows, whole);
    plot = new uPlot({ ...settings, width: area.clientWidth }, data, area);
    interact(plot, area, spec, rows, zoom);
  }).observe(area);
  const control = (text, label, factor) => h('button', { type: 'button', 'aria-label': label, onclick: () => zoom(factor) }, text);
  return h('figure', { class: 'chart' },
    h('div', { class: 'zoom' }, h('small', { class: 'optional' }, 'Drag to zoom'),
      control('+', 'Zoom in', 0.5), control('−', 'Zoom out', 2), control('All', 'Show all', Infinity)),
    area, legend(spec));
}
