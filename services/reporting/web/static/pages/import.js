// Uploads, with what has been imported and what is waiting.
import { get, may } from '../api.js';
import { card, field, h, later, link, muted, opener, problem, tag, title } from '../dom.js';
import { filePicker, filledIn, isModuleFile, isSiteFile, readingOptions, takeFiles, unreported, upload } from '../files.js';
import { count } from '../format.js';
import { siteEditor } from './editor.js';
import { mapping } from './mapping.js';
import { importsCard, waitingCard } from './records.js';

/** Returns the way on from a file that was not taken whole. again imports it once more, with further options. */
function remedy(answer, again) {
  if (!answer.refusals.some(text => text.includes('fill in its name'))) return opener('Import it again', () => again({}));
  const submit = event => {
    event.preventDefault();
    again(filledIn(event.target));
  };
  return h('form', { onsubmit: submit }, field('The device’s name', 'default_device', '', { required: true }),
    h('button', {}, 'Import it again'));
}

function counts(answer, site) {
  const taken = answer.new + answer.records + answer.frames > 0;
  return h('p', {}, `${count(answer.new)} new sweeps, ${count(answer.duplicate)} already stored, ${count(answer.records)} records, `,
    `${count(answer.frames)} sensor frames, ${count(answer.refused)} refused. `, taken && link('See the plant.', 'plant', { site }));
}

/** Returns the card of one file. run imports a file with further options; first is the answer to come. */
function receipt(page, file, first, { run, options }) {
  const place = h('div');
  const show = pending => place.replaceChildren(later(async () => {
    const answer = await pending;
    if (answer.unmapped && may('Apply')) {
      return [h('p', {}, 'These are operating records, and the site file does not name their columns yet.'),
        later(() => mapping(file, page, options))];
    }
    return [answer.error && problem(new Error(answer.error)), counts(answer, page.site),
      answer.refusals.map(text => h('p', {}, tag('refused', true), text)), answer.notices.map(text => h('p', {}, tag('note'), text)),
      (answer.error || answer.refused > 0) && remedy(answer, more => show(run(file, more)))];
  }, problem, 'Importing…'));
  show(first);
  return card(file.name, place);
}

function dropZone(page) {
  const { site, reload } = page, form = readingOptions(), log = h('div', { class: 'stack', 'aria-live': 'polite' });
  const options = () => filledIn(form);
  let queue = Promise.resolve();
  const run = (file, more) => {
    const given = { ...options(), ...more }, done = queue.then(() => upload(file, site, given));
    queue = done.catch(() => {});
    return done;
  };
  const edit = async files => {
    const editor = siteEditor({ stored: (await get('registry', { site })).registry, options, reload });
    await editor.take(files);
    return editor.view;
  };
  for (const { file, answer } of unreported.splice(0)) log.prepend(receipt(page, file, answer, { run, options }));
  takeFiles(log, files => {
    if (files.some(file => isSiteFile(file) || isModuleFile(file))) log.prepend(card('', later(() => edit(files))));
    else for (const file of files) log.prepend(receipt(page, file, run(file), { run, options }));
  });
  return [card('', filePicker('Drop files anywhere on the page, or choose them'), form,
    muted('CSV, text, xlsx, Parquet, JSON Lines or gzip, up to 1 GiB. A site file is shown before it is applied.')), log];
}

function refusal() {
  const place = h('div', {}, muted('Your token may look, but not import files.'));
  takeFiles(place, () => place.replaceChildren(problem(new Error('Nothing was imported: that needs a token with the role admin.'))));
  return place;
}

export default async page => {
  const { site, siteIds, siteName, live } = page;
  return [title('Import', `Sweeps, operating records or sensors’ readings for ${siteName}. Importing a file twice counts it once.`),
    may('SubmitBatch') ? dropZone(page) : refusal(),
    later(() => live(refresh => Promise.all([waitingCard(site, siteIds, refresh), importsCard(site, refresh)])))];
};
