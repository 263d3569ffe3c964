import { post } from '../api.js';
import { chart } from '../chart.js';
import { address, card, choice, field, form, h, muted, problem, tile, title } from '../dom.js';
import { count, DAY_MS, fixed, significant, withK, words, zoneName } from '../format.js';

/** Returns the fields of a period of whole days, in UTC. */
export const periodFields = given => [field('From (UTC)', 'from', given.from, { type: 'date' }), field('Through (UTC)', 'through', given.through, { type: 'date' })];

export const period = ({ from, through }) => ({
  from: from ? new Date(from).toISOString() : undefined, until: through ? new Date(Date.parse(through) + DAY_MS).toISOString() : undefined,
});

const numberOrNothing = text => text ? Number(text) : undefined;

/** The names of the quantities whose columns' descriptions do not stand alone. */
const NAMES = {
  time: 'Time', irradiance: 'Irradiance, W/m²', cell_temperature: 'Cell temperature, °C', revision: 'Revision of the result',
  diode_a: 'Diode factor, V', steps: 'Steps in the curve', methods_version: 'Version of the methods',
  registry_version: 'Version of the site file', pmax_stc_module: 'Maximum power of one module at STC, W',
  isc_stc_module: 'Short-circuit current of one module at STC, A', voc_stc_module: 'Open-circuit voltage of one module at STC, V',
  u_pmax_stc_random: 'Random uncertainty of the power at STC, W', dof_pmax_stc: 'Degrees of freedom of the power at STC',
  k_pmax_stc: 'Coverage factor of the power at STC', efficiency_stc: 'Efficiency at STC, fraction',
  irradiance_from_isc: 'Irradiance from Isc, W/m²', temperature_from_voc: 'Cell temperature from Voc, °C',
  irradiance_measured: 'Irradiance as read, W/m²', rear_irradiance: 'Irradiance on the rear, W/m²', pmax_bnpi: 'Power at BNPI, W',
  angle_of_incidence: 'Angle of incidence, °', bifi: 'Power for each W/m² on the rear, W',
};

/** Returns a quantity's name with its unit. described has the descriptions of the results' columns. */
function nameOf(key, described) {
  const base = key.replace(/^u_/, '');
  if (NAMES[key] || base === key || !(base in described)) return NAMES[key] ?? (described[key] || key).replace(' of the whole device', '');
  return `Uncertainty (k=1): ${nameOf(base, described).replace('°C', 'K')}`;
}

function figure(answer, x, y, site) {
  const toAxis = name => value => name === 'time' ? value * DAY_MS : value, [X, Y] = [toAxis(x), toAxis(y)];
  const axis = name => ({ label: name === 'time' ? `Time (${zoneName()})` : nameOf(name, answer.quantities), time: name === 'time' });
  const xs = answer.points.map(p => p.x), ends = answer.slope === undefined ? [] : [Math.min(...xs), Math.max(...xs)];
  return chart({ x: axis(x), y: axis(y), series: [
    { name: 'A sweep; click to open it', line: false, dots: true, points: answer.points.map(p => ({ x: X(p.x), y: Y(p.y), href: address('sweep', { site, id: p.sweep_id }) })) },
    { name: 'Least-squares line', points: ends.map(value => ({ x: X(value), y: Y(answer.intercept + answer.slope * value) })) }] });
}

export default async ({ site, given, codes }) => {
  const { x = 'cell_temperature', y = 'voc', status = 'ok', device, code, limited, min, max } = given;
  const filter = { devices: device ? [device] : [], status: status === 'any' ? '' : status, code, ...period(given) };
  const ranges = limited ? [{ quantity: limited, min: numberOrNothing(min), max: numberOrNothing(max) }] : [];
  const refused = error => {
    if (error.status !== 400) throw error;
    return { error, quantities: { [x]: '', [y]: '' } };
  };
  const answer = await post('explore', { site, x, y, filter, ranges }).catch(refused), amount = { type: 'number', step: 'any' };
  if (!limited && (min || max)) answer.error ??= new Error('The limit needs a quantity: choose one under “Where”, or clear the limit.');
  const names = Object.keys(answer.quantities).map(key => [key, nameOf(key, answer.quantities)]).sort((a, b) => a[1].localeCompare(b[1]));
  const unit = key => key === 'time' ? 'day' : nameOf(key, answer.quantities).match(/, (A|V|W|W\/m²|°C|K|Ω|°)$/)?.[1] ?? '';
  const slopeUnit = [unit(y), unit(x) && `per ${unit(x)}`].filter(Boolean).join(' ');
  return [
    title('Explore', 'Any quantity of the results against any other.'),
    card('', form('explore', { site }, 'Draw', choice('Plot', 'y', y, names), choice('Against', 'x', x, names), field('Device', 'device', device, { size: 14 }),
      choice('Status', 'status', status, ['ok', 'rejected', 'any']), periodFields(given),
      choice('With the note', 'code', code ?? '', [['', '(any)'], ...codes.map(name => [name, words(name)])]),
      choice('Where', 'limited', limited, [['', '(no limit)'], ...names]), field('is at least', 'min', min, amount), field('and at most', 'max', max, amount))),
    answer.error ? problem(answer.error) : !answer.points.length ? card('No result matches', muted('Widen the filters, or choose quantities that these sweeps have.')) : [
      card('', figure(answer, x, y, site), answer.count > answer.points.length && muted(`The chart shows ${count(answer.points.length)} of the results; the figures cover them all.`)),
      h('div', { class: 'tiles' },
        tile('Results', count(answer.count),
          `mean ${significant(answer.mean_y, 5)} ${unit(y)}, standard deviation ${significant(answer.sd_y, 3)} ${unit(y)}`),
        tile('Slope', withK(answer.slope, answer.u_slope, slopeUnit), 'from the scatter alone, without shared errors'),
        tile('Intercept', `${significant(answer.intercept, 5)} ${unit(y)}`,
          x === 'time' ? 'at the start of 1970' : 'where the other quantity is 0'),
        tile('R²', fixed(answer.r2, 4), `root mean square deviation ${significant(answer.rmsd, 3)} ${unit(y)}`))],
  ];
};
