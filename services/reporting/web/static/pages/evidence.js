// A device's fault, with the curves that show it.
import { get } from '../api.js';
import { chart } from '../chart.js';
import { card, h, later, link, muted, tag } from '../dom.js';
import { fixed, moment, plusMinus, watts } from '../format.js';
import { actButtons, history, repairButton, standing } from './acts.js';
import { causeOf, cost } from './faults.js';

function comparison(heading, site, ...lines) {
  const shown = lines.filter(([, c]) => c);
  const series = shown.map(([name, { curve }], k) => ({
    name, style: k ? 1 : 0, points: curve.voltage.map((x, n) => ({ x, y: curve.current[n] })).filter(p => p.x >= 0 && p.y >= 0),
  }));
  return shown.length > 0 && h('div', {}, h('h3', {}, heading),
    chart({ x: { label: 'Voltage (V)', zero: true }, y: { label: 'Current (A)', zero: true }, series }),
    shown.map(([name, c]) => h('small', {}, `${name}: ${watts(c.pmax)} at `,
      link(moment(c.time), 'sweep', { site, id: c.sweep_id }), '. ')));
}

async function curves(site, device, finding) {
  const e = await get('device/evidence', { site, device, finding });
  return [
    h('div', { class: 'pair' },
      comparison('Against a sound neighbour in the same scan, as measured', site,
        [device, e.own], [`Neighbour ${e.neighbour?.device}`, e.neighbour]),
      e.before && comparison('Against its own past, at STC', site, ['With the fault', e.during], ['Before', e.before])),
    e.notes.map(note => muted(note))];
}

function summary(f) {
  const lost = cost(f.lost_kwh, f.lost_money, f.currency), yearly = cost(f.yearly_kwh, f.yearly_money, f.currency);
  const size = `${fixed(100 * f.loss, 1, '%')} of this device’s energy`;
  if (f.ended) {
    const gain = f.gain !== undefined && ` The repair gained ${plusMinus(100 * f.gain, 100 * f.u_gain, '%')} (k=2).`;
    return [`From ${f.onset} to ${f.ended} it took ${size}`, lost && `, ${lost} in all`, '.', gain];
  }
  const found = f.suspected ? 'the data do not confirm it yet' : `found on ${f.detected}`;
  return [`Since ${f.onset}; ${found}. It takes ${size}`,
    lost && `: ${lost} so far`, yearly && `, and ${yearly} in a year`, '.'];
}

/** Returns the card of the chosen fault, or else of the costliest open one. Without a fault it has the curves alone. */
export function evidence({ site, given: { device, fault }, reload }, { findings, isSwept, health }) {
  const f = findings.find(other => other.id === fault) ?? findings.find(other => !other.ended);
  const others = findings.filter(other => other !== f).map(other => h('li', {},
    link(causeOf(other), 'device', { site, device, fault: other.id }), ` from ${other.onset}`, other.ended && ` to ${other.ended}`));
  const listed = others.length > 0 && [h('h3', {}, f ? 'Its other faults' : 'Its past faults'), h('ul', {}, others)];
  if (!f) {
    return card(health.stale ? `No fault was known on ${health.days.at(-1).day}` : 'No fault is known',
      !health.watched && muted('Its past is too short for small faults to be seen.'), isSwept && later(() => curves(site, device)), listed);
  }
  const state = f.ended ? 'ended' : f.suspected ? 'suspected' : 'open';
  return card('',
    h('div', { class: 'title' },
      h('h2', {}, tag(state, state === 'open'), causeOf(f), f.place !== device && `, as on the other devices of ${f.place}`),
      !f.ended && repairButton(f, reload, device)),
    h('p', {}, summary(f)), h('p', {}, h('b', {}, 'Evidence: '), f.evidence),
    !f.ended && h('p', {}, h('b', {}, 'What to check: '), f.advice),
    standing(f), later(() => history(f)), actButtons(f, reload),
    isSwept && later(() => curves(site, device, f.suspected ? undefined : f.id)), listed);
}
