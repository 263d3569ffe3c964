import { get } from '../api.js';
import { chart } from '../chart.js';
import { card, h, muted, table, tag, title } from '../dom.js';
import { ago, count, date, words } from '../format.js';

const DUE_DAYS = 30;

function due(standing) {
  const days = Math.ceil((Date.parse(standing.certificate.valid_until) - Date.now()) / 86_400e3);
  return standing.state === 'valid' && days >= 0 && tag(`due in ${count(days)} days`, days <= DUE_DAYS);
}

const subject = ({ certificate: c }) => c.sensor || c.device || `${c.instrument} ${c.channel}`.trim() || 'a standard';

const lapsed = (s, all) => s.state === 'expired' && !all.some(other => other.state === 'valid' && subject(other) === subject(s));

export const certificateTable = (standings, whenEmpty) => table([
  ['Certificate', s => s.certificate.number], ['Of', subject],
  ['Laboratory', s => s.certificate.laboratory, 'optional'], ['Against', s => s.certificate.parent || '–', 'optional'],
  ['Valid', ({ certificate: c }) => c.valid_until ? `${date(c.valid_from)} to ${date(c.valid_until)}` : `from ${date(c.valid_from)}`],
  ['State', s => [tag(s.state, lapsed(s, standings)), due(s)]],
], standings, whenEmpty);

export default async ({ site }) => {
  const [{ sensors }, { certificates }] = await Promise.all([get('sensors', { site }), get('certificates', { site })]);
  const sound = s => ['', 'ok', 'unchecked'].includes(s.finding);
  const drifting = sensors.filter(s => s.drift.length).sort((a, b) => Math.abs(b.drift.at(-1).change) - Math.abs(a.drift.at(-1).change));
  return [
    title('Sensors', 'Each is watched against its neighbours and against the strings.'),
    card('', table([['Sensor', s => s.sensor], ['Measures', s => words(s.quantity), 'optional'], ['Devices', s => count(s.devices), 'number optional'], ['Last reading', s => ago(s.last_reading), 'nowrap'],
      ['Check', s => [tag(words(s.finding || 'not checked yet'), !sound(s)), h('small', {}, s.message)]]], sensors, 'The site file has no sensors.')),
    card(drifting.length > 6 ? 'Drift: the six that moved most' : 'Drift', chart({ x: { label: 'Time of the check', time: true }, y: { label: 'Change against the baseline (%)', atLeast: 1 },
      series: drifting.slice(0, 6).map(s => ({ name: s.sensor, dots: s.drift.length < 30, points: s.drift.map(d => ({ x: Date.parse(d.time), y: d.change })) })) })
      ?? muted('Drift shows once there are some clear days of readings from several sensors, or from a sensor and its strings.')),
    card('Certificates', certificateTable(certificates, 'No certificate has been entered. Enter them with "ivstream calibration add".')),
  ];
};
