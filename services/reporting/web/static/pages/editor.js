// The editor of a site file: nothing is applied before the server has said what it would change.
import { decoded, encoded, may, post, save } from '../api.js';
import { difference } from '../diff.js';
import { address, button, field, h, later, muted, problem, tag } from '../dom.js';
import { importAll, isModuleFile, isSiteFile } from '../files.js';
import { capital, count, several, signedPercent } from '../format.js';

/** Returns the name, with its folders, by which a site file's text names a file; or nothing if it does not. */
function nameIn(text, file) {
  const named = [...text.matchAll(/(?:^|[\s{,])(?:devices_)?file:\s*("[^"\n]*"|'[^'\n]*'|[^,}#\n]+)/g)]
    .map(([, name]) => name.trim().replace(/^["']|["']$/g, ''));
  return named.find(name => name.split(/[/\\]/).at(-1) === file.name);
}

/** Parts files into those that a site file's text names, as the API takes them, and those of data. */
export async function sortFiles(text, all) {
  const files = {}, data = [];
  for (const file of all.filter(other => !isSiteFile(other))) {
    if (nameIn(text, file)) files[nameIn(text, file)] = await encoded(file);
    else if (!isModuleFile(file)) data.push(file);
  }
  return { files, data };
}

function effect({ change: { impact: i, notices }, summary, relabels_records: relabels }) {
  const [mean, least, most] = [i.mean_shift, i.min_shift, i.max_shift].map(shift => signedPercent(shift / 100));
  return [h('p', {}, `${capital(summary)}. `, Number(i.changed) === 0 ? 'No stored result of a sweep changes.'
    : [`${count(i.changed)} of the ${count(i.examined)} results that it reaches would change, ${count(i.status_changed)} in their status.`,
      i.mean_shift !== undefined && ` Their power at STC moves by ${mean} on average, from ${least} to ${most}.`]),
  relabels && h('p', {}, 'The stored operating records would get their states and their energy anew, and health would follow.'),
  notices.map(text => h('p', {}, tag('note'), text))];
}

/** Goes to a page, or shows it anew if it is the present one. */
export function goTo(hash, reload) {
  if (location.hash === hash) reload();
  else location.hash = hash;
}

/**
 * Returns {view, take}: an editor, and the function that gives it dropped files. stored is the site's registry, if it has one.
 * Files of data are imported, with the reading options, once the site file is applied.
 */
export function siteEditor({ stored, text = stored?.text ?? '', options = () => ({}), reload }) {
  const outcome = h('div', { 'aria-live': 'polite' }), listed = h('div', { class: 'row' }), pool = new Map();
  const area = h('textarea', {
    class: 'editor', rows: 24, spellcheck: 'false', readonly: !may('Apply'), oninput: () => outcome.replaceChildren(),
  }, text);
  const apply = async (request, data) => {
    const { change: { site } } = await post('registry', request);
    await importAll(data, site, options());
    goTo(address(data.length ? 'import' : 'site', { site }), reload);
  };
  const preview = async () => {
    const { files, data } = await sortFiles(area.value, [...pool.values()]);
    const request = { name: 'site.yaml', text: area.value, files: { ...stored?.files, ...files } };
    const answer = await post('registry', { ...request, dry_run: true }), isOwn = answer.change.site === stored?.site;
    const unused = [...pool.values()].filter(file => isModuleFile(file) && !nameIn(request.text, file))
      .map(file => muted(`The site file does not name ${file.name}. To use it, give a module type "file: ${file.name}".`));
    if (!answer.change.changed) return [muted('This changes nothing.'), unused];
    const submit = event => {
      event.preventDefault();
      const whole = { ...request, note: new FormData(event.target).get('note'), based_on: isOwn ? stored.version : undefined };
      outcome.replaceChildren(later(() => apply(whole, data), problem, 'Applying…'));
    };
    return [h('h3', {}, isOwn ? 'What it would change' : `What it would do to the site ${answer.change.site}`),
      stored && !isOwn && problem(new Error(`This file is not for ${stored.site}, which stays as it is.`)),
      effect(answer), unused, isOwn && difference(stored.text, request.text),
      h('form', { onsubmit: submit }, field('Why, for the record', 'note', '', { size: 36 }),
        h('button', {}, data.length ? `Apply, and import ${several(data.length, 'file')}` : 'Apply'))];
  };
  const check = () => outcome.replaceChildren(later(preview, problem, 'Working out what would change…'));
  const take = async files => {
    for (const file of files) pool.set(file.name, file);
    area.value = await files.findLast(isSiteFile)?.text() ?? area.value;
    listed.replaceChildren(...[...pool.keys()].map(name => tag(name)));
    check();
  };
  const view = h('div', {}, h('label', { class: 'whole' }, 'Site file', area), listed,
    h('div', { class: 'row acts' }, may('Apply') && h('button', { type: 'button', onclick: check }, 'See what it would change'),
      button('Download site.yaml', async () => save(new Blob([area.value]), 'site.yaml')),
      Object.entries(stored?.files ?? {}).map(([name, data]) =>
        button(`Download ${name}`, async () => save(decoded(data), name.split(/[/\\]/).at(-1))))), outcome);
  return { view, take };
}
