// A site's faults as work: who has each, and what is set aside.
import { get } from '../api.js';
import { card, choice, form, h, link, locationChoice, muted, title } from '../dom.js';
import { count } from '../format.js';
import { actButtons, repairButton } from './acts.js';
import { dataFaultsCard, faultItem, sheetButtons } from './faults.js';

const PAGE = 50;

/** The lists: the name of each, and what it says when it is empty. */
const LISTS = {
  open: ['To do', 'No fault is on the list.'], waiting: ['Waiting for the data', 'No logged repair is waiting for the data.'],
  suspected: ['Suspected', 'No fault is suspected.'], aside: ['Snoozed or dismissed', 'No fault is set aside.'],
  ended: ['Ended', 'No fault has ended.'],
};

function listOf(f) {
  if (f.ended) return 'ended';
  if (f.work.set_aside) return 'aside';
  return f.work.state === 'waiting' ? 'waiting' : f.suspected ? 'suspected' : 'open';
}

export default async ({ site, given: { location, assignee, ...given }, live }) => {
  const state = Object.hasOwn(LISTS, given.state) ? given.state : 'open', offset = Math.max(0, parseInt(given.offset, 10) || 0);
  const kept = { site, location, assignee, state };
  const read = () => get('faults', { site, 'filter.location': location, with_ended: true, with_suspected: true });
  let first = await read();
  const people = [...new Set([assignee, ...first.findings.map(f => f.work.assignee)].filter(Boolean))].sort();
  const selection = [await locationChoice(site, location),
    people.length > 0 && choice('Assigned to', 'assignee', assignee ?? '', [['', 'anyone'], ...people])].filter(Boolean);
  return [
    title('Work', 'Costliest first. Only the data end a fault.', selection.length > 0 && form('work', { site, state }, 'Show', selection)),
    await live(async refresh => {
      const { findings, data_faults: dataFaults, notes } = first ?? await read();
      first = undefined;
      const lists = Map.groupBy(findings.filter(f => !assignee || f.work.assignee === assignee), listOf), shown = lists.get(state) ?? [];
      const tab = ([key, [name]]) => link(`${name}: ${count(lists.get(key)?.length ?? 0)}`, 'work', { ...kept, state: key },
        { class: 'button', 'aria-current': key === state && 'true' });
      const item = f => faultItem({ finding: f }, actButtons(f, refresh, !f.ended && repairButton(f, refresh)));
      const turn = (text, to) => link(text, 'work', { ...kept, offset: to || undefined }, { class: 'button' });
      return [h('div', { class: 'row choices' }, Object.entries(LISTS).map(tab)),
        h('div', { class: 'wide-narrow' },
          card('', shown.length ? h('ol', { class: 'plain work' }, shown.slice(offset, offset + PAGE).map(item)) : muted(LISTS[state][1]),
            shown.length > PAGE && h('div', { class: 'row' }, offset > 0 && turn('Previous', Math.max(offset - PAGE, 0)),
              offset + PAGE < shown.length && turn('Next', offset + PAGE))),
          h('div', { class: 'stack' }, card('For the crew', sheetButtons(site, location)),
            dataFaultsCard(dataFaults.slice(0, PAGE), dataFaults.length),
            notes.length > 0 && card('Read with care', notes.map(note => muted(note)))))];
    }, 15_000),
  ];
};
