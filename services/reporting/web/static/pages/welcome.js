// An installation with no site: from a dropped file and a datasheet to a first result.
import { get, may, post } from '../api.js';
import { address, card, field, h, later, muted, problem, title } from '../dom.js';
import { filePicker, filledIn, importAll, isModuleFile, isSiteFile, readingOptions, survey, takeFiles, unreported } from '../files.js';
import { several, significant } from '../format.js';
import { goTo, siteEditor, sortFiles } from './editor.js';
import { inputTable } from './mapping.js';

const SITE = 'my-site';

/** Applies a site file, imports the files of data, and opens the first result; or else the page that says why there is none. */
async function setUp(text, all, options, reload) {
  const { files, data } = await sortFiles(text, all);
  const { change: { site } } = await post('registry', { name: 'site.yaml', text, files });
  const isWhole = await importAll(data, site, options);
  await post('settle', {});
  const latest = async status => (await get('results', { site, 'filter.status': status, newest_first: true, page_size: 1 })).results[0];
  const result = isWhole && (await latest('ok') ?? await latest('rejected'));
  if (result) unreported.length = 0;
  goTo(result ? address('sweep', { site, id: result.sweep_id }) : address('import', { site }), reload);
}

/** Returns {form, suit}: the form for what the files do not tell, and the function that shows the fields which a survey calls for. */
function datasheetForm(submit) {
  const number = (label, name, more) => field(label, name, '', { type: 'number', step: 'any', ...more });
  const points = [['Isc (A)', 'isc'], ['Voc (V)', 'voc'], ['Imp (A)', 'imp'], ['Vmp (V)', 'vmp']].map(p => number(...p, { min: 0 }));
  const coefficients = [number('α of Isc (%/K)', 'alpha'), number('β of Voc (%/K)', 'beta')];
  const [pmax, gamma] = [number('Pmax (W)', 'pmax', { min: 0 }), number('γ of Pmax (%/K)', 'gamma')];
  const name = field('The device’s name, which the file lacks', 'default_device');
  const time = field('The time, which the file lacks', 'time', '', { type: 'datetime-local' });
  const action = h('button');
  const form = h('form', { hidden: true, onsubmit: submit }, name, time, points, pmax,
    number('Modules in series', 'series', { step: 1, min: 1 }), coefficients, gamma, action);
  const show = (labels, shown, required = shown) => {
    for (const label of [labels].flat()) {
      label.hidden = !shown;
      Object.assign(label.querySelector('input'), { disabled: !shown, required });
    }
  };
  const suit = (found, hasModuleFile) => {
    const isSwept = found.sweeps > 0;
    form.hidden = !isSwept && !found.inputs.length;
    show(name, found.unnamed > 0);
    show(time, found.untimed > 0);
    show(points, isSwept && !hasModuleFile);
    show(coefficients, isSwept && !hasModuleFile, false);
    show(pmax, !isSwept && !hasModuleFile);
    show(gamma, !hasModuleFile, !isSwept && !hasModuleFile);
    action.textContent = found.inputs.length ? 'Draft the site file' : 'Create the site and import';
  };
  return { form, suit };
}

function describe({ sweeps, devices, sensors, inputs, brightest: r, refusals }, files) {
  const refused = refusals.map(text => problem(new Error(text)));
  if (!sweeps && !inputs.length) {
    return [refused, muted('These files have no sweep and no operating record yet. Drop one that has, or fill in what is missing above.')];
  }
  const held = [sweeps > 0 && several(sweeps, 'sweep'), inputs.length > 0 && 'operating records'].filter(Boolean).join(' and ');
  return [refused,
    h('p', {}, `${files.map(file => file.name).join(', ')}: ${held} of ${several(devices, 'device')}, and ${several(sensors, 'sensor')}. `,
      r && `As measured, the brightest has ${significant(r.pmax)} W, `
        + `with an Isc of ${significant(r.isc)} A and a Voc of ${significant(r.voc)} V.`),
    inputs.length > 0 && inputTable(inputs),
    !files.some(isModuleFile) && muted('Fill in one module’s datasheet, or drop its PAN file. ',
      sweeps > 0 && 'Without the coefficients the uncertainty is wider.')];
}

export default async ({ live, reload }) => {
  const files = [], found = h('div', { 'aria-live': 'polite' }), outcome = h('div');
  const watch = await live(async () => { if (!files.length && (await get('sites')).sites.length) reload(); });
  if (!may('Apply')) return [title('Welcome', 'There is no site that your token may see. An administrator sets one up.'), watch];
  const reading = readingOptions(new Intl.DateTimeFormat().resolvedOptions().timeZone);
  const create = async ({ default_device = '', time = '', ...datasheet }) => {
    const options = () => ({ ...filledIn(reading), ...default_device && { default_device }, ...time && { time } });
    for (const key of ['alpha', 'beta', 'gamma']) datasheet[key] &&= `${datasheet[key]} %/K`;
    const { site_file: text, inputs } = await survey(files, { site: SITE, ...datasheet, ...options() });
    if (!inputs.length) return setUp(text, files, options(), reload);
    const editor = siteEditor({ text, options, reload });
    await editor.take(files);
    return [muted('Check the lines marked TODO: the files cannot tell those.'), editor.view];
  };
  // The form is made once, so that nothing typed in it is lost when the files are read again.
  const { form, suit } = datasheetForm(event => {
    event.preventDefault();
    outcome.replaceChildren(later(() => create(filledIn(form))));
  });
  const findings = async () => {
    if (files.some(isSiteFile)) return setUp(await files.findLast(isSiteFile).text(), files, filledIn(reading), reload);
    const answer = await survey(files, { site: SITE, ...filledIn(reading) });
    suit(answer, files.some(isModuleFile));
    return describe(answer, files);
  };
  const results = card('Your files', found, form, outcome);
  const look = () => {
    results.hidden = !files.length;
    if (files.length) found.replaceChildren(later(findings, problem, 'Reading the files…'));
  };
  reading.onchange = look;
  look();
  takeFiles(found, more => {
    const kept = files.filter(file => !more.some(other => other.name === file.name));
    files.splice(0, files.length, ...kept, ...more);
    look();
  });
  return [title('Welcome', 'There is no site yet. Start with a tracer’s file, or a table of the inverters’ records.'),
    card('', filePicker('Drop it here, with the logger’s file, a PAN file or a site file if you have them'), reading), results, watch];
};
