// Numbers and times as people read them.

const known = x => x !== undefined && x !== null;

const minus = text => text.replace(/^-(?=[0.]*$)/, '').replace('-', '−');

export const fixed = (x, decimals, unit = '') => known(x) ? `${minus(x.toFixed(decimals))} ${unit}`.trim() : '–';

export const count = n => Number(n).toLocaleString('en').replaceAll(',', '\u202f');

export const significant = (x, digits = 4) => known(x) ? minus(String(Number(x.toPrecision(digits)))) : '–';

export const signedPercent = share => known(share) ? (share >= 0.0005 ? '+' : '') + fixed(100 * share, 1, '%') : '–';

/** Returns "241.0 W ± 4.3 W": twice the standard uncertainty u, to two digits, and the value to the same place. */
export function plusMinus(value, u, unit = '') {
  if (!known(value)) return '–';
  if (!(u > 0)) return `${significant(value)} ${unit}`.trim();
  const decimals = 1 - Math.floor(Math.log10(Number((2 * u).toPrecision(2))));
  const round = x => fixed(Math.round(x * 10 ** decimals) / 10 ** decimals, Math.min(Math.max(decimals, 0), 20), unit);
  return `${round(value)} ± ${round(2 * u)}`;
}

export const withK = (value, u, unit) => plusMinus(value, u, unit) + (known(value) && u > 0 ? ' (k=2)' : '');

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

export const date = time => moment(time).slice(0, 10);

export function ago(time) {
  if (!time) return 'never';
  const seconds = (Date.now() - new Date(time)) / 1000;
  if (seconds < -120) return 'in the future';
  if (seconds < 60) return 'just now';
  const [size, unit] = seconds < 5400 ? [60, 'min'] : seconds < 172_800 ? [3600, 'h'] : [86_400, 'days'];
  return `${count(Math.round(seconds / size))} ${unit} ago`;
}
