// Where the power and the energy go: the steps from what could have been to what is left.
import { h, muted } from './dom.js';
import { energy, fixed, watts } from './format.js';

const MODULES = [
  ['ageing', 'Ageing and rating'], ['bypassed', 'Bypassed substrings'], ['series_resistance', 'Series resistance'],
  ['shunting', 'Shunting'], ['fast_degradation', 'Fast degradation'], ['unknown', 'Other faults'], ['open_string', 'Open strings'],
];
const OUTSIDE = [['snow', 'Snow'], ['shade', 'Shade'], ['tracker', 'Trackers'], ['outage', 'Outages']];

/**
 * Returns a table of steps down from a whole. A step is [label, loss], with no loss if that is not known, or the label of a level.
 * Its bars span the losses alone, since beside the whole they would not show.
 */
function steps(whole, write, ...all) {
  let lost = 0;
  const rows = all.filter(step => !(Math.abs(step[1]) < 0.5e-6 * whole) || typeof step === 'string').map(step => {
    if (typeof step === 'string') return { label: step, value: whole - lost, at: lost, isLevel: true };
    const [label, loss] = step, from = lost;
    lost += loss ?? 0;
    return { label, value: loss && -loss, from, at: lost };
  });
  const least = Math.min(...rows.map(row => row.at)), span = Math.max(...rows.map(row => row.at), least + 0.05 * whole) - least;
  const bar = ({ from, at }) => h('div', {
    class: from === undefined ? 'level' : at > from ? 'step' : 'step gain',
    style: `margin-left: ${96 * (Math.min(from ?? at, at) - least) / span}%; width: ${96 * Math.abs(at - (from ?? at)) / span}%`,
  });
  const figures = row => {
    const share = 100 * row.value / whole, sign = !row.isLevel && row.value > 0 ? '+' : '';
    return [h('td', { class: 'fill' }, bar(row)), h('td', { class: 'number' }, sign + write(row.value)),
      h('td', { class: 'number' }, sign + fixed(share, Math.abs(share) < 0.1 ? 2 : 1, '%'))];
  };
  return h('table', { class: 'waterfall' }, h('tbody', {}, rows.map(row => h('tr', { class: row.isLevel && 'total' },
    h('th', { scope: 'row' }, row.label),
    row.value === undefined ? h('td', { class: 'number', colspan: 3 }, 'not known') : figures(row)))));
}

/** Returns the waterfall of a Losses message. Soiling that is not known counts with the ageing. */
export function waterfall(losses, soilingIsKnown) {
  if (!losses?.nameplate) return muted('There is no power at STC yet.');
  const shown = soilingIsKnown ? losses : { ...losses, ageing: losses.ageing + losses.soiling, soiling: undefined };
  const step = ([key, label]) => [label, shown[key]];
  return steps(losses.nameplate, watts, 'Nameplate', ...MODULES.map(step), 'Clean power', ['Soiling', shown.soiling],
    ...OUTSIDE.map(step), 'As it stands');
}

/** Returns the waterfall of an EnergyAccount. Soiling that is not known counts as unexplained. */
export function energyAccount(a, soilingIsKnown) {
  if (!(a.expected_kwh > 0)) return muted('Nothing tells how much energy was to be expected.');
  return steps(a.expected_kwh, energy, 'Expected', ['Faults', a.fault_kwh],
    ['Soiling and snow', soilingIsKnown ? a.soiling_kwh : undefined], ['Clipping', a.clipping_kwh], ['Curtailment', a.curtailment_kwh],
    ['Outages', a.outage_kwh], ['Unexplained', a.unexplained_kwh + (soilingIsKnown ? 0 : a.soiling_kwh)], 'Produced');
}
