import { get } from '../api.js';
import { chart } from '../chart.js';
import { card, h, later, muted, table, tag, title } from '../dom.js';
import { ago, DAY_MS, date, several, words } from '../format.js';
import { dataFaultsCard } from './faults.js';

const DUE_DAYS = 30, SILENT_DAYS = 2, CHARTED = 6;

const subject = ({ certificate: c }) => c.sensor || c.device || `${c.instrument} ${c.channel}`.trim() || 'a standard';

/** Returns the certificate that takes over from another by the day after its last, if there is one. */
const renewal = ({ certificate: c }, all) => all.find(other => ['valid', 'future'].includes(other.state) &&
  (other.certificate.supersedes === c.number || subject(other) === subject({ certificate: c }) && subject(other) !== 'a standard') &&
  Date.parse(other.certificate.valid_from) > Date.parse(c.valid_from) &&
  Date.parse(other.certificate.valid_from) <= Date.parse(c.valid_until) + DAY_MS);

function due(standing, all) {
  const days = Math.ceil((Date.parse(standing.certificate.valid_until) - Date.now()) / DAY_MS), next = renewal(standing, all);
  if (standing.state !== 'valid' || !(days >= 0)) return undefined;
  return next ? tag(`renewed by ${next.certificate.number}`) : tag(`due in ${several(days, 'day')}`, days <= DUE_DAYS);
}

const lapsed = (s, all) => s.state === 'expired' && !all.some(other => other.state === 'valid' && subject(other) === subject(s));

/** Returns a table of certificates. Due dates need isWholeLedger, since only that tells whether one has been renewed. */
export const certificateTable = (standings, whenEmpty, isWholeLedger) => table([
  ['Certificate', s => s.certificate.number], ['Of', subject],
  ['Laboratory', s => s.certificate.laboratory, 'optional'], ['Against', s => s.certificate.parent || '–', 'optional'],
  ['Valid', ({ certificate: c }) => c.valid_until ? `${date(c.valid_from)} to ${date(c.valid_until)}` : `from ${date(c.valid_from)}`],
  ['State', s => [tag(s.state, lapsed(s, standings)), isWholeLedger && due(s, standings)]],
], standings, whenEmpty);

function sensorTable(sensors, trends) {
  const isSilent = s => Date.now() - Date.parse(s.last_reading) > SILENT_DAYS * DAY_MS;
  const check = ({ finding, message }) =>
    [tag(words(finding || 'not watched'), !['', 'ok', 'unchecked'].includes(finding)), h('small', {}, message)];
  return table([
    ['Sensor', s => s.sensor], ['Measures', s => words(s.quantity), 'optional'], ['Devices', s => s.devices, 'number optional'],
    ['Last reading', s => isSilent(s) ? tag(ago(s.last_reading), true) : ago(s.last_reading), 'nowrap'],
    ['Check', s => check(trends.find(t => t.check.sensor === s.sensor)?.check ?? s)],
  ], sensors, 'The site file has no sensors.');
}

function driftCard(trends) {
  const drifting = trends.filter(t => t.days.length).sort((a, b) => Math.abs(b.changes.at(-1)) - Math.abs(a.changes.at(-1)));
  const series = drifting.slice(0, CHARTED).map(t => ({
    name: t.check.sensor, dots: true, line: false, points: t.days.map((day, k) => ({ x: Date.parse(day), y: t.changes[k] })),
  }));
  const figure = chart({
    x: { label: 'Day', time: true, days: true }, y: { label: 'Change against the baseline (%)', atLeast: 1 }, series,
  });
  return card(drifting.length > CHARTED ? 'Drift: the six that moved most' : 'Drift', figure, muted(figure
    ? 'Each clear day, against a neighbour or the strings. Against the strings, their soiling shows as a rise.'
    : 'Drift shows once there are some clear days of readings from several sensors, or from a sensor and its swept strings.'));
}

export default async ({ site }) => {
  const [{ sensors }, { certificates }] = await Promise.all([get('sensors', { site }), get('certificates', { site })]);
  const checked = trends => h('div', { class: 'stack' }, card('', sensorTable(sensors, trends)), driftCard(trends));
  return [
    title('Sensors', 'Those of the front irradiance and of temperatures are watched, against their neighbours and the strings.'),
    later(async () => checked((await get('sensors/trends', { site })).trends),
      error => [muted(`These are the last stored checks: ${error.message}`), card('', sensorTable(sensors, []))], 'Checking the sensors…'),
    later(async () => {
      const { data_faults: found } = await get('faults', { site, cause: 'outage' });
      return dataFaultsCard(found.slice(0, 50), found.length);
    }),
    card('Certificates', certificateTable(certificates, 'No certificate has been entered.', true)),
  ];
};
