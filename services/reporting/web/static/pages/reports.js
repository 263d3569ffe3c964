import { card, choice, exportButtons, field, form, h, locationChoice, muted, reportButtons, title } from '../dom.js';
import { period, periodFields } from './explore.js';

export default async ({ site, given }) => {
  const { from, until } = period(given);
  const selection = { site, 'filter.from': from, 'filter.until': until, 'filter.devices': given.device, 'filter.location': given.location };
  const report = (heading, kind, text, more) => card(heading, muted(text),
    h('div', { class: 'row' }, reportButtons({ ...selection, kind, rule: given.rule, ...more }, `${kind}-report`, heading)));
  const fields = form('reports', { site }, 'Select', periodFields(given), field('Or the month', 'month', given.month, { type: 'month' }),
    field('Device', 'device', given.device, { size: 14 }), await locationChoice(site, given.location),
    choice('Decision rule', 'rule', given.rule, [['four_way', 'four-way'], 'guarded', 'simple']));
  const who = [given.device, given.location].filter(Boolean).join(' at ') || 'all devices';
  return [
    title('Reports and exports', `Selected: ${who}, from ${given.from || 'the start'} through ${given.through || 'today'}.`),
    card('', fields),
    h('div', { class: 'pair' },
      report('Monthly report', 'monthly',
        `Energy, losses with their uncertainty, faults and soiling in ${given.month || 'the period, or the last whole month'}.`,
        { month: given.month }),
      report('Warranty report', 'warranty',
        'The clean power against the terms, with all that a manufacturer needs to check a claim. With no period, of the last 30 days.'),
      report('Work list', 'worklist', 'The open faults, costliest first, as a sheet for a crew.'),
      report('Plant report', 'plant', 'Each device as measured against its nameplate, with degradation, budget and traceability.'),
      report('Test report', 'module', 'One device’s latest sweeps, with curves, method, budget, traceability and verdict. Select a device first.'),
      card('Results', muted('Every column of each result.'), h('div', { class: 'row' }, exportButtons(selection)))),
  ];
};
