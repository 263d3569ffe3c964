// Numbers and times as people read them.

const known = x => x !== undefined && x !== null;

const minus = text => text.replace(/^-(?=[0.]*$)/, '').replace('-', '−');

export const fixed = (x, decimals, unit = '') => known(x) ? `${minus(x.toFixed(decimals))} ${unit}`.trim() : '–';

export const count = n => Number(n).toLocaleString('en').replaceAll(',', '\u202f');

export const significant = (x, digits = 4) => known(x) ? minus(String(Number(x.toPrecision(digits)))) : '–';

export const signedPercent = share => known(share) ? (share >= 0.0005 ? '+' : '') + fixed(100 * share, 1, '%') : '–';

/** Student's t for 95.45 % at 1, 2, 3… degrees of freedom, then the greatest degrees of freedom for each smaller value. */
const FEW_DEGREES = [13.97, 4.53, 3.31, 2.87, 2.65, 2.52, 2.43, 2.37, 2.32, 2.28, 2.25, 2.23, 2.21, 2.2, 2.18, 2.17, 2.16, 2.15];
const MORE_DEGREES = [
  [19, 2.14], [21, 2.13], [22, 2.12], [25, 2.11], [27, 2.1], [30, 2.09], [34, 2.08], [39, 2.07],
  [46, 2.06], [56, 2.05], [72, 2.04], [99, 2.03],
];

/** Returns the coverage factor for effective degrees of freedom, as gum.CoverageFactor does. None stands for infinitely many. */
export function coverage(dof) {
  if (!(dof > 0)) return 2;
  const whole = Math.max(1, Math.floor(dof + 1e-9));
  return FEW_DEGREES[whole - 1] ?? MORE_DEGREES.find(([most]) => whole <= most)?.[1] ?? 2;
}

/** Returns "241.0 W ± 4.3 W": k times the standard uncertainty u, to two digits, and the value to the same place. It names any k but 2. */
export function plusMinus(value, u, unit = '', k = 2) {
  if (!known(value)) return '–';
  if (!(u > 0)) return `${significant(value)} ${unit}`.trim();
  const larger = { W: 'kW', kW: 'MW', MW: 'GW' }[unit];
  if (larger && k * u >= 99.5 && Math.abs(value) >= 1000) return plusMinus(value / 1000, u / 1000, larger, k);
  const decimals = 1 - Math.floor(Math.log10(Number((k * u).toPrecision(2))));
  const round = x => fixed(Math.round(x * 10 ** decimals) / 10 ** decimals, Math.min(Math.max(decimals, 0), 20), unit);
  return `${round(value)} ± ${round(k * u)}${k === 2 ? '' : ` (k=${Number(k.toPrecision(3))})`}`;
}

/** Returns what gum.FormatK does. */
export const withK = (value, u, unit, k = 2) => plusMinus(value, u, unit, k) + (known(value) && u > 0 && k === 2 ? ' (k=2)' : '');

/** Returns the coverage factor of the power at STC of a result, a day or a standing. */
export const powerK = r => r?.k_pmax_stc || coverage(r?.dof_pmax_stc);

/** Returns the power at STC of a result, a day or a standing, with its expanded uncertainty and k. */
export const power = r => withK(r?.pmax_stc, r?.u_pmax_stc, 'W', powerK(r));

/** Returns an estimate to two digits, so that it does not look exact. */
export const roughly = x => minus(count(Number(x.toPrecision(2))));

/** Returns a power to three or four digits, in W, kW or MW. */
export function watts(x) {
  const [scale, unit] = Math.abs(x) >= 1e6 ? [1e6, 'MW'] : Math.abs(x) >= 1e3 ? [1e3, 'kW'] : [1, 'W'];
  return fixed(x / scale, Math.abs(x / scale) < 10 && scale > 1 ? 2 : Math.abs(x / scale) < 100 || scale > 1 ? 1 : 0, unit);
}

export const words = code => code.replaceAll('_', ' ');

let zone = 'UTC';

/** Sets the time zone that times are shown in. One that the browser does not know becomes UTC. */
export function useZone(name) {
  try {
    zone = new Intl.DateTimeFormat('en', { timeZone: name.replace(/^UTC(?=[+-])/, '') }).resolvedOptions().timeZone;
  } catch {
    zone = 'UTC';
  }
}

export const zoneName = () => zone;

export const moment = time => time ? new Date(time).toLocaleString('sv-SE', { timeZone: zone }) : '–';

/** Returns the day of a time at the site. A plain date is stored as midnight in UTC, and stays the day that was entered. */
export const date = time => (/T00:00:00Z$/.test(time) ? time : moment(time)).slice(0, 10);

export const DAY_MS = 86_400e3;

export const addDays = (day, days) => new Date(Date.parse(day) + days * DAY_MS).toISOString().slice(0, 10);

export const today = () => date(Date.now());

/** Returns a number of things, such as "1 device" or "2 devices". */
export const several = (n, one, many = `${one}s`) => `${count(n)} ${Number(n) === 1 ? one : many}`;

export const percent = share => fixed(known(share) ? 100 * share : undefined, 1, '%');

export const capital = text => text[0].toUpperCase() + text.slice(1);

/** Returns the size in kWh and the name of the unit in which an energy is short to write. */
export const energyUnit = kwh => Math.abs(kwh) >= 1e7 ? [1e6, 'GWh'] : Math.abs(kwh) >= 1e4 ? [1e3, 'MWh'] : [1, 'kWh'];

/** Returns an energy to three or four digits, in kWh, MWh or GWh. */
export function energy(kwh) {
  const [size, unit] = energyUnit(kwh);
  return fixed(kwh / size, Math.abs(kwh / size) < (size > 1 ? 1000 : 100) ? 1 : 0, unit);
}

/** Returns a time as a field for a date and a time takes it, in the site's zone. */
export const localTime = time => moment(time).slice(0, 16).replace(' ', 'T');

/** Returns the instant, in ISO 8601, at which the site's clocks show what such a field holds. */
export function instant(local) {
  const shown = Date.parse(`${local}Z`), offsetAt = time => Date.parse(`${localTime(time)}Z`) - time;
  return new Date(shown - offsetAt(shown - offsetAt(shown))).toISOString();
}

export function ago(time) {
  if (!time) return 'never';
  const seconds = (Date.now() - new Date(time)) / 1000;
  if (seconds < -120) return 'in the future';
  if (seconds < 60) return 'just now';
  const [size, unit] = seconds < 5400 ? [60, 'min'] : seconds < 172_800 ? [3600, 'h'] : [86_400, 'days'];
  return `${count(Math.round(seconds / size))} ${unit} ago`;
}

/** Returns a day's mean. Where its sweeps lie far apart, as behind a stuck tracker, an interval would reach below zero. */
export const dailyMean = day => powerK(day) * day?.u_pmax_stc > day?.pmax_stc / 2
  ? `${watts(day.pmax_stc)}, but its sweeps disagree` : power(day);
