// The site file, and its history.
import { get, may } from '../api.js';
import { card, link, muted, table, title } from '../dom.js';
import { filePicker, takeFiles } from '../files.js';
import { moment } from '../format.js';
import { siteEditor } from './editor.js';

const VERSIONS = 30;

export default async ({ site, siteName, given: { version }, reload }) => {
  const [{ registry: stored }, { changes }, earlier] = await Promise.all([
    get('registry', { site }), get('registry/changes', { site }), version && get('registry', { site, version })]);
  const { text, files } = earlier?.registry ?? stored;
  const editor = siteEditor({ stored: { ...stored, files: { ...stored.files, ...files } }, text, reload });
  if (may('Apply')) takeFiles(editor.view, editor.take);
  return [
    title('Site file', version ? `${siteName} as it was in version ${version}.` : `${siteName}, version ${stored.version}.`,
      version && link('The present version', 'site', { site }, { class: 'button' })),
    card('', may('Apply') && filePicker('Drop a site file, its PAN files or its table of devices here'), editor.view),
    card('History', table([
      ['Version', c => link(c.version, 'site', { site, version: c.version })], ['When', c => moment(c.time), 'nowrap optional'],
      ['Who', c => c.author], ['What', c => c.change, 'break'],
    ], changes.slice(0, VERSIONS), 'Nothing is on record.'), changes.length > VERSIONS && muted(`These are the latest ${VERSIONS}.`)),
  ];
};
