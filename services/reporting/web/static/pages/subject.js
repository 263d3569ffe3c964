// What an alert is about, which may be a device, a place, an inverter or a tracer.
import { get } from '../api.js';
import { card, link, title } from '../dom.js';
import { alertList } from './alerts.js';
import device from './device.js';
import plant from './plant.js';

/** Returns a page, or nothing if the server does not know what it is of. */
const attempt = (show, page, given) => show({ ...page, given: { site: page.site, ...given } }).catch(error => {
  if (error.status !== 404) throw error;
});

export default async page => {
  const { site, reload, given: { name, fault } } = page;
  const known = await attempt(device, page, { device: name, fault }) ?? await attempt(plant, page, { location: name });
  if (known) return known;
  const [{ alerts }, { findings }, { locations }] = await Promise.all([get('alerts', { site, subject: name, with_closed: true }),
    get('faults', { site, with_ended: true }), get('locations', { site })]);
  const finding = findings.find(f => f.id === fault) ?? findings.find(f => f.place === name && !f.ended);
  if (finding) return attempt(device, page, { device: finding.devices[0], fault: finding.id });
  const places = locations.filter(location => location.endsWith(`/${name}`));
  if (places.length === 1) return attempt(plant, page, { location: places[0] });
  const { matching } = await get('plant', { site, search: name, limit: 1 });
  return [title(name, '', matching > 0 && link('Its devices', 'devices', { site, search: name }, { class: 'button' })),
    card('Its alerts', alertList(alerts, reload, 'It has none.'))];
};
