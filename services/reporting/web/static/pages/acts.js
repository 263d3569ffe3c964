// What people do about a fault.
import { get, may, post } from '../api.js';
import { ask, field, h, muted, opener } from '../dom.js';
import { addDays, date, moment, today } from '../format.js';
import { logButton } from '../log.js';

const reason = (label, required) => field(label, 'reason', '', { size: 44, required, autofocus: required });

/** Each act's button, and the fields of its dialog. */
const ACTS = {
  assign: ['Assign', f => field('To whom; leave it empty for nobody', 'to', f.work.assignee, { size: 44, autofocus: true })],
  comment: ['Comment', () => reason('Comment', true)],
  snooze: ['Snooze', () => [muted('It leaves the work list until that day, or until it grows.'),
    field('Until', 'until', addDays(today(), 7), { type: 'date', min: addDays(today(), 1), required: true }), reason('Why', false)]],
  dismiss: ['Dismiss', () => [muted('It leaves the work list and the alerts, and returns if it grows. Its losses still count.'),
    reason('Why', true)]],
  reopen: ['Reopen', () => reason('Why', false)],
};

/** Returns the buttons for what can be done about a finding now. done is called after an act. */
export function actButtons(f, done, ...more) {
  const possible = f.work.set_aside ? ['reopen', 'comment'] : f.ended ? ['comment'] : ['assign', 'comment', 'snooze', 'dismiss'];
  const control = action => {
    const [verb, fields] = ACTS[action], name = `${verb}: the fault of ${f.place}`;
    const submit = values => post(`faults/${encodeURIComponent(f.id)}/work`, { action, ...Object.fromEntries(values) });
    return opener(verb, () => ask(name, verb, submit, done, fields(f)), name);
  };
  return may('ActOnFault') && h('div', { class: 'row acts' }, possible.map(control), more);
}

/** Returns the button that logs a fault's remedy. A fault's place may be a tracer, which the log cannot select by. */
export function repairButton(f, done, device) {
  const atLocation = f.place !== (device ?? f.devices[0]) && `${f.location}/`.startsWith(`${f.place}/`);
  return logButton(f.cause === 'soiling' ? 'wash' : 'repair', f.site, atLocation ? { location: f.place } : { devices: f.devices }, done);
}

/** Returns where the work on a finding stands, if anything was done. */
export const standing = f => f.work?.summary && h('p', { class: 'standing' }, f.work.summary);

const DONE = {
  assign: a => a.to ? `assigned it to ${a.to}` : 'left it with nobody', comment: () => 'commented', dismiss: () => 'dismissed it',
  snooze: a => `snoozed it until ${date(a.until)}`, reopen: () => 'reopened it', return: () => 'it returned',
};

/** Returns the list of all that was done about a finding. */
export async function history(f) {
  const { acts } = await get(`faults/${encodeURIComponent(f.id)}/work`);
  return acts.length > 0 && h('ul', { class: 'history' }, acts.map(a => h('li', {},
    h('small', {}, `${moment(a.time).slice(0, 16)} `), `${a.who} ${DONE[a.action]?.(a) ?? a.action}`, a.reason && `: ${a.reason}`)));
}
