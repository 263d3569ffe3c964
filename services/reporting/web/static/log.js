// The plant's log: its entries, and the dialog that adds one.
import { decoded, download, encoded, may, post } from './api.js';
import { ask, button, choice, field, h, muted, opener, tag } from './dom.js';
import { date, instant, localTime, zoneName } from './format.js';

const KINDS = ['repair', 'replacement', 'wash', 'note'];

/** Returns a button that logs work on a selection, which is {devices} or {location}. done is called once the entry is stored. */
export function logButton(kind, site, selection, done) {
  const subject = selection.location || selection.devices?.join(', ') || 'the whole site';
  const store = async values => {
    const attachments = await Promise.all(values.getAll('files').filter(file => file.name)
      .map(async file => ({ name: file.name, data: await encoded(file) })));
    const entry = { ...selection, kind: values.get('kind'), time: instant(values.get('time')), text: values.get('text'), attachments };
    await post('log', { site, entry });
  };
  const open = () => ask(`Log work on ${subject}`, 'Add to the log', store, done,
    choice('What', 'kind', kind, KINDS),
    field(`When (${zoneName()})`, 'time', localTime(Date.now()), { type: 'datetime-local', required: true }),
    field('What was done', 'text', '', { size: 44, autofocus: true }),
    field('Pictures or readings', 'files', '', { type: 'file', multiple: true }));
  return may('AddLogEntry') && opener(`Log a ${kind}`, open);
}

function withdrawButton(site, entry, done) {
  const name = `the ${entry.kind} of ${date(entry.time)}`;
  const submit = values => post('log/withdraw', { site, id: entry.id, reason: values.get('reason') });
  const open = () => ask(`Withdraw ${name}`, 'Withdraw the entry', submit, done,
    muted('It will count for nothing, and stay on record as withdrawn.'),
    field('Why', 'reason', '', { size: 44, required: true, autofocus: true }));
  return may('WithdrawLogEntry') && opener('Withdraw', open, `Withdraw ${name}`);
}

/** Returns a list of entries, the latest first. changed is called after one was withdrawn. */
export function logList(entries, site, changed, whenEmpty) {
  const SHOWN = 20;
  if (!entries.length) return muted(whenEmpty);
  const file = (entry, { name }) => button(name, () => download(`log/${entry.id}/attachment`, { site, name }, name,
    async response => decoded((await response.json()).attachment.data)));
  const list = some => h('ul', { class: 'plain log' }, some.map(entry => h('li', {},
    tag(entry.kind), `${date(entry.time)}, ${entry.location || entry.devices.slice(0, 4).join(', ') || 'the whole site'}`,
    entry.text && h('p', {}, entry.text),
    h('div', { class: 'row' }, h('small', {}, `Entered by ${entry.who}.`), entry.attachments.map(a => file(entry, a)),
      withdrawButton(site, entry, changed)))));
  const latest = entries.toReversed();
  return [list(latest.slice(0, SHOWN)),
    latest.length > SHOWN && h('details', {}, h('summary', {}, 'Earlier entries'), list(latest.slice(SHOWN)))];
}
