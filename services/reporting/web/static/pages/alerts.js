import { get, may, post } from '../api.js';
import { button, card, h, link, muted, tag, title } from '../dom.js';
import { ago, moment, words } from '../format.js';

/** Returns a link to what an alert is about. */
export function subjectLink({ site, kind, subject, fault }) {
  if (kind === 'sensor' || kind === 'certificate') return link(subject || 'Sensors and loggers', 'sensors', { site });
  if (kind === 'tracer') return link(subject, 'lab', { site });
  return subject ? link(subject, 'subject', { site, name: subject, fault }) : link('The whole site', 'plant', { site });
}

/** Returns a list of alerts. changed is called after one was acknowledged. */
export function alertList(alerts, changed, whenEmpty) {
  if (!alerts.length) return muted(whenEmpty);
  const acknowledge = alert => button('Acknowledge', () => post(`alerts/${alert.id}/acknowledge`, { site: alert.site }).then(changed),
    { 'aria-label': `Acknowledge the ${alert.kind} alert of ${alert.subject}` });
  return h('ul', { class: 'plain alerts' }, alerts.map(alert => h('li', {},
    h('div', { class: 'title' }, h('span', {}, tag(words(alert.kind), !alert.closed && !alert.acknowledged), subjectLink(alert)),
      !alert.closed && !alert.acknowledged && may('AcknowledgeAlert') && acknowledge(alert)),
    h('p', {}, alert.message),
    h('small', { title: moment(alert.opened) }, `Opened ${ago(alert.opened)}.`, alert.acknowledged && ` Acknowledged by ${alert.acknowledged_by}.`, alert.closed && ` Closed ${ago(alert.closed)}.`))));
}

export default async ({ site, given: { location }, live }) => [
  title(location ? `Alerts of ${location}` : 'Alerts', 'An alert opens once, and closes by itself when its cause has gone.',
    location && link('The whole site', 'alerts', { site }, { class: 'button' })),
  await live(async refresh => {
    const [open, all] = await Promise.all([
      get('alerts', { site, location, limit: 500 }), get('alerts', { site, location, with_closed: true })]);
    return h('div', { class: 'pair' },
      card(open.alerts.length < 500 ? 'Open' : 'Open: the latest 500', alertList(open.alerts, refresh, 'No alert is open.')),
      card('Recently closed', alertList(all.alerts.filter(alert => alert.closed), refresh, 'None has closed lately.')));
  }),
];
