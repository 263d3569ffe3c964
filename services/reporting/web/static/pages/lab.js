import { get, post } from '../api.js';
import { chart } from '../chart.js';
import { card, choice, field, form, h, later, link, muted, problem, reportButtons, table, tag, title } from '../dom.js';
import { count, fixed, moment, plusMinus, significant } from '../format.js';
import bench from './bench.js';

const NAMES = { isc: 'α (Isc)', voc: 'β (Voc)', pmax: 'γ (Pmax)', imp: 'Imp', vmp: 'Vmp', ff: 'FF' };
const UNITS = { isc: 'A', voc: 'V', pmax: 'W', imp: 'A', vmp: 'V', ff: 'fraction' };
const AXES = { isc: 'Isc', voc: 'Voc', pmax: 'Pmax', imp: 'Imp', vmp: 'Vmp', ff: 'Fill factor' };

const warnings = fit => fit.warnings.slice(0, 8).map(text => h('p', {}, tag('note'), text));

const againstIrradiance = fit => ({ name: 'Sweep', line: false, dots: true, points: fit.points.map(p => ({ x: p.irradiance, y: p.value })) });

function runCharts(run, quantity) {
  const line = run?.lines.find(l => l.quantity === quantity);
  if (!line || !run.temperatures.length) return undefined;
  const fitted = t => line.at_25 + line.slope * (t - 25), x = { label: 'Cell temperature (°C)' }, ends = [run.min_temperature, run.max_temperature];
  const figure = (label, y) => chart({ x, y: { label }, series: [
    { name: `Sweeps of ${run.device}`, line: false, dots: true, points: run.temperatures.map((t, k) => ({ x: t, y: y(t) + line.residuals[k] })) },
    { name: 'Fit', points: ends.map(t => ({ x: t, y: y(t) })) }] });
  return [h('div', { class: 'pair' }, figure(`${AXES[quantity]} (${UNITS[quantity]})`, fitted),
    figure(`Residual (${UNITS[quantity]})`, () => 0)),
    muted(`χ² = ${fixed(line.chi2, 1)} with ${line.dof} degrees of freedom. Ordinary least squares gives ${plusMinus(line.ols, line.u_ols, '%/K')} (k=2).`)];
}

const FITS = {
  tempco: (fit, given) => [
    table([['Coefficient', c => link(NAMES[c.quantity], 'lab', { ...given, quantity: c.quantity })], ['Value (k=2)', c => plusMinus(c.value, c.u, '%/K'), 'number'],
      ['Spread (%/K)', c => significant(c.spread, 2), 'number']], fit.coefficients, 'No coefficient could be fitted.'),
    runCharts(fit.runs[0], given.quantity ?? 'pmax')],
  correction: fit => [
    table([['Parameter', ([name]) => name], ['Value (k=2)', ([, key, unit]) => fit[key] === undefined ? 'not determined by these data' : plusMinus(fit[key], fit[`u_${key}`], unit), 'number']],
      [['Rs', 'rs', 'Ω'], ['κ', 'kappa', 'Ω/K'], ['B1', 'b1'], ['B2', 'b2']]),
    chart({ x: { label: 'Irradiance (W/m²)' }, y: { label: 'Residual of Pmax at STC (W)' }, series: [{ ...againstIrradiance(fit), points: fit.points.map(p => ({ x: p.irradiance, y: p.value - fit.pmax_stc })) }] })],
  efficiency: fit => [
    table([['Parameter', ([name]) => name], ['Value (k=2)', ([, key]) => plusMinus(fit[key], fit[`u_${key}`]), 'number']],
      [['a1', 'a1'], ['a2', 'a2'], ['a3', 'a3'], ['At 200 W/m²', 'eta_200'], ['At 600 W/m²', 'eta_600']]),
    chart({ x: { label: 'Irradiance (W/m²)' }, y: { label: 'Relative efficiency at 25 °C' }, series: [againstIrradiance(fit),
      { name: 'Fit', points: Array.from({ length: 56 }, (_, k) => 0.1 + k / 50).map(g => ({ x: 1000 * g, y: fit.a1 + fit.a2 * g + fit.a3 * Math.log(g) })) }] })],
};

async function fit(site, given) {
  const data = { module_type: given.type, filter: { campaign: given.campaign, devices: given.device ? [given.device] : [] } };
  const answer = await post(`fit/${given.fit}`, { site, data });
  return [muted(`From ${count(answer.sweeps)} sweeps; values are those of one module of type ${answer.module_type}.`), FITS[given.fit](answer, given), warnings(answer),
    h('div', { class: 'row' }, reportButtons({ site, kind: 'characterisation', module_type: given.type, 'filter.campaign': given.campaign, 'filter.devices': given.device }, 'characterisation'))];
}

async function compare(text) {
  const participants = text.split('\n').filter(line => line.trim()).map(line => {
    const cells = line.split(/[;\t]/.test(line) ? /[;\t]/ : ','), [value, u] = cells.slice(1).map(cell => cell.trim() ? Number(cell.replace(',', '.').replace('−', '-')) : NaN);
    if (cells.length !== 3 || !Number.isFinite(value + u)) throw new Error(`"${line}" is not a name, a value and its standard uncertainty, parted by commas or semicolons.`);
    return { name: cells[0].trim(), value, u };
  });
  const { scores } = await post('calibration/compare', { participants });
  return [table([['Participant', s => s.name], ['Value (k=2)', s => plusMinus(s.value, s.u), 'number'], ['D', s => fixed(s.d_percent, 2, '%'), 'number'],
    ['En', s => fixed(s.en, 2), 'number'], ['', s => tag(s.satisfactory ? 'agrees' : 'disagrees', !s.satisfactory)]], scores),
  muted(`The weighted reference is ${plusMinus(scores[0].reference, scores[0].u_reference)} (k=2). En has the sum of the squared expanded uncertainties under the root.`)];
}

// The campaigns are counted from all of a site's results, so that is done seldom.
const CAMPAIGNS_REFRESH_MS = 20_000;

const campaignCard = (site, campaigns) => card('Campaigns', table([
  ['Campaign', c => link(c.campaign, 'lab', { site, fit: 'tempco', campaign: c.campaign })],
  ['From', c => moment(c.first), 'nowrap'],
  ['To', c => moment(c.last), 'nowrap optional'],
  ['Devices', c => count(c.devices), 'number'], ['Accepted', c => `${count(c.ok)} of ${count(c.sweeps)} stored`, 'number'],
  ['Cell temperature', c => `${fixed(c.min_temperature, 1)} to ${fixed(c.max_temperature, 1, '°C')}`, 'number optional'],
], campaigns, 'No sweep names a campaign yet. Coefficients can also be fitted from ordinary sweeps.'));

export default async ({ site, given, live }) => {
  const first = [await get('lab', { site })];
  const { module_types: types, campaigns } = first[0];
  const { compare: compared, ...fitting } = given;
  return [
    title('Lab', 'The bench, its reports, campaigns, coefficients and comparisons.'),
    await live(refresh => bench(site, types, refresh)),
    await live(async () => campaignCard(site, (first.pop() ?? await get('lab', { site })).campaigns), CAMPAIGNS_REFRESH_MS),
    card('Fit coefficients', form('lab', { site, compare: compared }, 'Fit',
      choice('Fit', 'fit', given.fit, [['tempco', 'Temperature coefficients'], ['correction', 'Correction parameters'], ['efficiency', 'Efficiency']]),
      choice('Module type', 'type', given.type, types), choice('Campaign', 'campaign', given.campaign, [['', '(all sweeps)'], ...campaigns.map(c => c.campaign)]), field('Device', 'device', given.device)),
    Object.hasOwn(FITS, given.fit ?? '') &&
      later(() => fit(site, given), problem, 'Fitting. Many sweeps can take a minute; a campaign or a device is quicker.')),
    card('Compare laboratories or methods', form('lab', { ...fitting, site }, 'Compare',
      h('label', {}, 'One a line: name, value, standard uncertainty', h('textarea', { name: 'compare', rows: 4, cols: 44, required: true, placeholder: 'Flasher, 241.2, 1.9\nOutdoor, 239.8, 2.4' }, compared))),
    compared && later(() => compare(compared))),
  ];
};
