import { post } from '../api.js';
import { chart } from '../chart.js';
import { address, card, choice, field, form, h, muted, problem, tile, title } from '../dom.js';
import { count, fixed, significant, withK, zoneName } from '../format.js';

const DAY_MS = 86_400e3;

/** Returns the fields of a period of whole days, in UTC. */
export const periodFields = given => [field('From (UTC)', 'from', given.from, { type: 'date' }), field('Through (UTC)', 'through', given.through, { type: 'date' })];

export const period = ({ from, through }) => ({
  from: from ? new Date(from).toISOString() : undefined, until: through ? new Date(Date.parse(through) + DAY_MS).toISOString() : undefined,
});

const numberOrNothing = text => text ? Number(text) : undefined;

function figure(answer, x, y, site) {
  const toAxis = name => value => name === 'time' ? value * DAY_MS : value, [X, Y] = [toAxis(x), toAxis(y)];
  const axis = name => ({ label: name === 'time' ? `Time (${zoneName()})` : answer.quantities[name].length < 40 ? `${name}: ${answer.quantities[name]}` : name, time: name === 'time' });
  const xs = answer.points.map(p => p.x), ends = answer.slope === undefined ? [] : [Math.min(...xs), Math.max(...xs)];
  return chart({ x: axis(x), y: axis(y), series: [
    { name: 'A sweep; click to open it', line: false, dots: true, points: answer.points.map(p => ({ x: X(p.x), y: Y(p.y), href: address('sweep', { site, id: p.sweep_id }) })) },
    { name: 'Least-squares line', points: ends.map(value => ({ x: X(value), y: Y(answer.intercept + answer.slope * value) })) }] });
}

export default async ({ site, given }) => {
  const { x = 'cell_temperature', y = 'voc', status = 'ok', device, code, limited, min, max } = given;
  const filter = { devices: device ? [device] : [], status: status === 'any' ? '' : status, code, ...period(given) };
  const ranges = limited ? [{ quantity: limited, min: numberOrNothing(min), max: numberOrNothing(max) }] : [];
  const answer = await post('explore', { site, x, y, filter, ranges }).catch(error => { if (error.status !== 400) throw error; return { error, quantities: { [x]: '', [y]: '' } }; });
  const names = Object.keys(answer.quantities).sort(), amount = { type: 'number', step: 'any' };
  return [
    title('Explore', 'Any quantity of the results against any other.'),
    card('', form('explore', { site }, 'Draw', choice('Plot', 'y', y, names), choice('Against', 'x', x, names), field('Device', 'device', device, { size: 14 }),
      choice('Status', 'status', status, ['ok', 'rejected', 'any']), field('With the code', 'code', code, { size: 14 }), periodFields(given),
      choice('Where', 'limited', limited, [['', '(no limit)'], ...names]), field('is at least', 'min', min, amount), field('and at most', 'max', max, amount))),
    answer.error ? problem(answer.error) : !answer.points.length ? card('No result matches', muted('Widen the filters, or choose quantities that these sweeps have.')) : [
      card('', figure(answer, x, y, site), answer.count > answer.points.length && muted(`The chart shows ${count(answer.points.length)} of the results; the figures cover them all.`)),
      h('div', { class: 'tiles' },
        tile('Results', count(answer.count), `mean ${significant(answer.mean_y, 5)}, standard deviation ${significant(answer.sd_y, 3)}`),
        tile(x === 'time' ? 'Slope, per day' : 'Slope', withK(answer.slope, answer.u_slope), 'from the scatter alone, without shared errors'),
        tile('Intercept', significant(answer.intercept, 5), `at ${x} = 0`),
        tile('R²', fixed(answer.r2, 4), `root mean square deviation ${significant(answer.rmsd, 3)}`))],
  ];
};
