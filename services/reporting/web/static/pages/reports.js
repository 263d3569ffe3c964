import { card, choice, exportButtons, field, form, h, muted, reportButtons, title } from '../dom.js';
import { period, periodFields } from './explore.js';

export default async ({ site, given }) => {
  const { from, until } = period(given);
  const selection = { site, 'filter.from': from, 'filter.until': until, 'filter.devices': given.device };
  const report = (heading, kind, text) => card(heading, muted(text), h('div', { class: 'row' }, reportButtons({ ...selection, kind, rule: given.rule }, `${kind}-report`)));
  const fields = form('reports', { site }, 'Select', periodFields(given), field('Device', 'device', given.device),
    choice('Decision rule', 'rule', given.rule, [['four_way', 'four-way'], 'guarded', 'simple']));
  return [
    title('Reports and exports', `Selected: ${given.device || 'all devices'}, from ${given.from || 'the start'} through ${given.through || 'today'}.`),
    card('', fields),
    h('div', { class: 'pair' },
      report('Plant report', 'plant', 'Each device against its nameplate, with degradation, budget and traceability.'),
      report('Warranty report', 'warranty', 'Each device against the warranty curve that the site file gives its module type.'),
      report('Test report', 'module', 'One device’s latest sweeps, with curves, method, budget, traceability and verdict. Select a device first.'),
      card('Results', muted('Every column of each result.'), h('div', { class: 'row' }, exportButtons(selection)))),
  ];
};
