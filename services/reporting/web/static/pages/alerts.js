import { get, post } from '../api.js';
import { button, card, h, link, muted, tag, title } from '../dom.js';
import { ago, moment } from '../format.js';

function subject(alert) {
  const { site } = alert;
  if (alert.kind === 'loss' || alert.kind === 'shape') return link(alert.subject, 'device', { site, device: alert.subject });
  return alert.kind === 'silent' ? h('b', {}, alert.subject || 'The whole site') : link(alert.subject || 'The strings', 'sensors', { site });
}

/** Returns a list of alerts. changed is called after one was acknowledged. */
export function alertList(alerts, changed, whenEmpty) {
  if (!alerts.length) return muted(whenEmpty);
  const acknowledge = alert => button('Acknowledge', () => post(`alerts/${alert.id}/acknowledge`, { site: alert.site }).then(changed),
    { 'aria-label': `Acknowledge the ${alert.kind} alert of ${alert.subject}` });
  return h('ul', { class: 'plain alerts' }, alerts.map(alert => h('li', {},
    h('div', { class: 'title' }, h('span', {}, tag(alert.kind, !alert.closed && !alert.acknowledged), subject(alert)), !alert.closed && !alert.acknowledged && acknowledge(alert)),
    h('p', {}, alert.message),
    h('small', { title: moment(alert.opened) }, `Opened ${ago(alert.opened)}.`, alert.acknowledged && ` Acknowledged by ${alert.acknowledged_by}.`, alert.closed && ` Closed ${ago(alert.closed)}.`))));
}

export default async ({ site, live }) => [
  title('Alerts', 'An alert opens once, and closes by itself when its cause has gone.'),
  await live(async refresh => {
    const [open, all] = await Promise.all([get('alerts', { site, limit: 500 }), get('alerts', { site, with_closed: true })]);
    return h('div', { class: 'pair' },
      card(open.alerts.length < 500 ? 'Open' : 'Open: the latest 500', alertList(open.alerts, refresh, 'No alert is open.')),
      card('Recently closed', alertList(all.alerts.filter(alert => alert.closed), refresh, 'None has closed lately.')));
  }),
];
