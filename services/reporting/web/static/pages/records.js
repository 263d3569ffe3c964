// What has been imported, and what is waiting.
import { get, may, post } from '../api.js';
import { ask, button, card, field, h, muted, problem, table, tag } from '../dom.js';
import { count, moment, several, words } from '../format.js';
import { addDeviceButton } from './adding.js';

const IMPORTS = 30;

/** Returns a card that says why sweeps have no result yet. Sweeps that name no applied site are shown with every site. */
export async function waitingCard(site, siteIds, changed) {
  const groups = (await get('waiting', {})).groups.filter(group => group.site === site || !siteIds.includes(group.site));
  const who = g => g.some_devices.join(', ') +
    (g.devices > g.some_devices.length ? ` and ${count(g.devices - g.some_devices.length)} more` : '');
  const additions = g => g.reason === 'unknown_device' && g.site === site &&
    h('div', { class: 'row acts' }, g.some_devices.map(device => addDeviceButton(site, device, changed)));
  return card('Waiting', !groups.length ? muted('No sweep is waiting.') : h('ul', { class: 'plain' }, groups.map(g => h('li', {},
    tag(words(g.reason), true), `${several(g.sweeps, 'sweep')} of ${who(g)}`, h('p', {}, g.remedy),
    h('small', {}, `From ${moment(g.first)} to ${moment(g.last)}. They are analysed as soon as what is missing arrives.`), additions(g)))));
}

const contents = i => [[i.sweeps, 'sweep'], [i.records, 'record'], [i.frames, 'sensor frame']]
  .filter(([n]) => n > 0).map(([n, thing]) => several(n, thing)).join(' and ') || 'data';

/** Says what a retraction of an import would leave in force, since another delivery has the same data. */
async function keptBy(site, imported, imports) {
  const { kept_by: others } = await post('retractions', { site, selection: { import_id: imported.id }, dry_run: true });
  return others.map(other => {
    const twin = imports.find(i => i.id === other.import_id);
    const who = twin ? `The import of ${twin.file} at ${moment(twin.time)}` : other.import_id ? 'An earlier import' : 'A sender';
    const what = [other.sweeps > 0 && several(other.sweeps, 'sweep'), other.values > 0 && several(other.values, 'value')].filter(Boolean);
    return problem(new Error(`${who} has ${what.join(' and ')} of it too, and keeps them: they count until that is retracted too.`));
  });
}

function retractButton(site, imported, imports, changed) {
  const [verb, path] = imported.retracted ? ['Undo the retraction', 'retractions/undo'] : ['Retract', 'retractions'];
  const submit = values => post(path, { site, selection: { import_id: imported.id }, reason: values.get('reason') });
  const open = async () => {
    const kept = imported.retracted ? [] : await keptBy(site, imported, imports);
    const effect = imported.retracted ? `Its ${contents(imported)} will count again.`
      : `${kept.length ? 'What it alone has brought' : `Its ${contents(imported)}`} will be taken out of every result, summary and report. `
        + 'The raw data stays, and this can be undone.';
    ask(`${verb}: ${imported.file}`, verb, submit, changed, kept, muted(effect),
      field('Why', 'reason', '', { size: 44, required: true, autofocus: true }));
  };
  return may('Retract') && button(verb, open, { 'aria-label': `${verb}: ${imported.file} of ${moment(imported.time)}` });
}

/** Returns a card with the latest imports. changed is called after one was retracted, or that was undone. */
export async function importsCard(site, changed) {
  const { imports } = await get('imports', { site, limit: IMPORTS });
  const hasTwin = i => i.checksum && imports.some(other => !other.retracted && other.checksum === i.checksum);
  const state = i => i.retracted && [' ', tag('retracted', true), hasTwin(i) && tag('another import keeps its data')];
  return card('Imports', table([
    ['File', i => [i.file, state(i), h('small', {}, h('br'), `by ${i.who}, ${moment(i.time)}`)], 'break'], ['Holds', contents],
    ['Of', i => `${moment(i.first)} to ${moment(i.last)}`, 'optional'], ['', i => retractButton(site, i, imports, changed)],
  ], imports, 'No file has been imported.'), imports.length === IMPORTS && muted(`These are the latest ${IMPORTS}.`));
}
