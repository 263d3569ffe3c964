// The register of issued reports.
import { download, encoded, get, may, post } from '../api.js';
import { ask, button, card, field, h, muted, opener, table, tag } from '../dom.js';

// The server looks at the data behind each one, at every refresh.
const REPORTS_SHOWN = 20;

const person = () => field('Your name', 'person', '');

/** Returns the button that prepares a sample's test report. */
export function issueButton(site, job, serial, done) {
  const issue = async values => post('issued', {
    site, person: values.get('person'), report: { kind: 'module', filter: { devices: [serial], campaign: values.get('campaign') } },
    letterhead: { job: job.id, laboratory: values.get('laboratory'),
      logo: values.get('logo').size ? await encoded(values.get('logo')) : '' },
  });
  return may('IssueReport') && opener('Prepare report', () => ask(`Prepare the report of ${serial}`, 'Prepare', issue, done,
    field('Laboratory (empty for that of the last report)', 'laboratory', ''),
    field('Logo', 'logo', '', { type: 'file', accept: 'image/png,image/jpeg' }),
    field('Campaign (empty for all its sweeps)', 'campaign', ''), person()), `Prepare the report of ${serial}`);
}

function actions(site, { number, state, touched }, done) {
  const act = (verb, ...fields) => opener(verb, () => ask(`${verb} ${number}`, verb,
    values => post(`issued/${number}/${verb.toLowerCase()}`, { site, ...Object.fromEntries(values) }), done,
    fields.map(make => make())), `${verb} ${number}`);
  const file = (text, evidence, ending) =>
    button(text, () => download('report', { site, number, evidence }, `${number}.${ending}`), { 'aria-label': `${text} of ${number}` });
  return h('div', { class: 'row' }, file('PDF', false, 'pdf'), file('Evidence', true, 'zip'),
    state === 'draft' && !touched && may('ApproveReport') && act('Approve', person),
    state === 'approved' && may('AmendReport') && act('Amend', () => field('Reason', 'reason', '', { required: true }), person));
}

/** Returns the card of the newest issued reports. */
export async function register(site, done) {
  const { reports } = await get('issued', { site, newest: REPORTS_SHOWN });
  return card('Issued reports', table([
    ['Number', r => r.number, 'nowrap'],
    ['State', r => [r.replaced_by ? `replaced by ${r.replaced_by}` : r.state, r.touched && [' ', tag('touched', true), muted(r.touched)]]],
    ['Customer', r => r.letterhead.customer, 'optional'],
    ['Report', r => [r.subject, muted(r.conclusion), r.replaces && muted(`It amends ${r.replaces}: ${r.reason}. ${r.changes.join(' ')}`)]],
    ['Actions', r => actions(site, r, done)],
  ], reports, 'No report has been issued.'), reports.length === REPORTS_SHOWN && muted(`These are the newest ${REPORTS_SHOWN}.`));
}
