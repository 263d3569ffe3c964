// The bench: jobs, what is on each tracer, its campaigns, and its curves as they come.
import { get, may, post } from '../api.js';
import { chart } from '../chart.js';
import { ask, button, card, choice, field, h, link, muted, opener, table, tag } from '../dom.js';
import { count, moment, power, words } from '../format.js';
import { issueButton, register } from './issued.js';

// Each curve is translated on request, so only the latest few are drawn.
const CURVES_SHOWN = 4;
const CHANNELS_SHOWN = 100;

function jobButton(site, types, done) {
  const save = values => post('bench/jobs', { site, job: {
    id: values.get('id').trim(), customer: values.get('customer').trim(),
    samples: values.get('serials').split('\n').map(line => line.trim()).filter(Boolean)
      .map(serial => ({ serial, module_type: values.get('type') })),
  } });
  return may('SaveJob') && opener('New job', () => ask('New job', 'Save', save, done,
    field('Job (one of the same name is replaced)', 'id', '', { required: true }), field('Customer', 'customer', '', { required: true }),
    choice('Module type', 'type', types[0], types),
    h('label', {}, 'Serial numbers, one a line', h('textarea', { name: 'serials', rows: 5, required: true }))));
}

function samples(site, { jobs, channels }, done) {
  const tracerOf = ({ serial }) => channels.find(c => c.device === serial)?.tracer;
  const mount = ({ job, serial }) => opener('Mount', () => ask(`Mount ${serial}`, 'Mount',
    values => post('bench/mount', { site, job: job.id, serial, in_place_of: values.get('channel') }), done,
    choice('Channel', 'channel', '', channels.map(c => [c.device, `${c.tracer}, in place of ${c.device}`])),
    muted('It takes over that channel’s sensors and cable. Check that the tracer’s ranges suit it.')), `Mount ${serial}`);
  return table([
    ['Job', s => s.job.id], ['Customer', s => s.job.customer], ['Sample', s => s.serial], ['Module type', s => s.module_type, 'optional'],
    ['On', s => tracerOf(s) ?? '–'],
    ['Actions', s => h('div', { class: 'row' }, !tracerOf(s) && channels.length > 0 && may('MountSample') && mount(s),
      issueButton(site, s.job, s.serial, done))],
  ], jobs.flatMap(job => job.samples.map(sample => ({ job, ...sample }))), 'There is no job yet.');
}

function startButton(site, tracer, done) {
  const start = values => post('campaigns', { site, campaign: {
    id: values.get('id'), tracers: [tracer], every: Number(values.get('every')), sweeps: Number(values.get('sweeps')),
    min_irradiance: Number(values.get('irradiance')),
  } });
  return may('StartCampaign') && opener('Start', () => ask(`Start a campaign on ${tracer}`, 'Start', start, done,
    field('Name', 'id', `${tracer} ${moment(Date.now())}`, { required: true }),
    field('Seconds between sweeps', 'every', 60, { type: 'number', min: 0.1, step: 'any', required: true }),
    field('Sweeps (0 for no end)', 'sweeps', 10, { type: 'number', min: 0 }),
    field('Least irradiance (W/m²)', 'irradiance', 0, { type: 'number', min: 0, max: 2000 })), `Start a campaign on ${tracer}`);
}

/** Returns the campaign that a tracer is running, or else its last one, with the tracer's own counts. */
function runOf(tracer, campaigns) {
  const own = campaigns.filter(({ campaign }) => !campaign.tracers.length || campaign.tracers.includes(tracer));
  const run = own.findLast(c => c.state === 'running') ?? own.at(-1);
  return run && { id: run.campaign.id, state: run.state, counts: run.tracers.find(t => t.id === tracer) };
}

function stateOf({ run }) {
  if (!run) return 'idle';
  const { stored = 0, failed = 0, failed_in_a_row: inARow = 0, note = '' } = run.counts ?? {};
  const failing = run.state === 'running' && Number(inARow) > 0;
  return [tag(failing ? 'failing' : run.state, failing),
    `${run.id}: ${count(stored)} stored, ${count(failed)} failed`, note && muted(note)];
}

function tracers(site, channels, campaigns, done) {
  const control = ({ tracer, run }) => run?.state !== 'running' ? startButton(site, tracer, done) : may('StopCampaign') &&
    button('Stop', () => post('campaigns/stop', { site, id: run.id }).then(done), { 'aria-label': `Stop the campaign ${run.id}` });
  return [table([
    ['Tracer', c => c.tracer], ['Device', c => link(c.device, 'device', { site, device: c.device })], ['State', stateOf],
    ['Last sweep', c => c.sweep_id ? link(moment(c.swept), 'sweep', { site, id: c.sweep_id }) : '–', 'nowrap optional'],
    ['Campaign', control],
  ], channels.slice(0, CHANNELS_SHOWN).map(c => ({ ...c, run: runOf(c.tracer, campaigns) })), 'The site file names no tracer.'),
  channels.length > CHANNELS_SHOWN && muted(`These are the first ${CHANNELS_SHOWN} of ${count(channels.length)} channels.`)];
}

async function curves(site, channels) {
  const latest = channels.filter(c => c.sweep_id).sort((a, b) => Date.parse(b.swept) - Date.parse(a.swept)).slice(0, CURVES_SHOWN);
  const outcomes = await Promise.all(latest.map(async ({ sweep_id }) =>
    (await post('translate', { site, source: { sweep_id }, with_curves: true })).outcomes[0]));
  const outcomeOf = r => r.status === 'ok' ? `${power(r)} at STC` : `${r.status}, ${words(r.reasons.join(', '))}`;
  const series = outcomes.map(({ result, measured }) => ({
    name: result.device, points: (measured?.voltage ?? []).map((x, k) => ({ x, y: measured.current[k] })).filter(p => p.x >= 0 && p.y >= 0),
  }));
  return outcomes.length > 0 && [h('h3', {}, 'Latest curves'),
    chart({ x: { label: 'Voltage (V)', zero: true }, y: { label: 'Current (A)', zero: true }, series }),
    outcomes.map(({ result }) => muted(`${result.device}, ${moment(result.time)}: ${outcomeOf(result)}`))];
}

/** Returns the bench's cards. done draws them anew. */
export default async function bench(site, types, done) {
  const state = await get('bench', { site });
  // An edge's tracers are in the site file, but only the edge knows their campaigns.
  const { campaigns, error } = state.channels.length ? await get('campaigns', { site }).catch(error => ({ error })) : { campaigns: [] };
  return [
    state.channels.length > 0 &&
      card('Tracers', error ? muted(error.message) : tracers(site, state.channels, campaigns, done), await curves(site, state.channels)),
    card('Jobs', samples(site, state, done), h('div', { class: 'row' }, jobButton(site, types, done))),
    await register(site, done),
  ];
}
