// Files on their way to the server: dropping them, reading them, importing them.
import { send } from './api.js';
import { choice, field, h } from './dom.js';

const waiting = [];
let take;

/** Takes files dropped on any page, and reports whether a page is showing that receives them. */
export function dropped(files) {
  waiting.push(...files);
  return take?.();
}

/** Has dropped files go to receive, from now and for as long as an element is on the page. */
export function takeFiles(element, receive) {
  take = () => {
    if (element.isConnected) receive(waiting.splice(0));
    return element.isConnected;
  };
  if (waiting.length) receive(waiting.splice(0));
}

export function filePicker(text) {
  const chosen = ({ target }) => {
    dropped([...target.files]);
    target.value = '';
  };
  return h('div', { class: 'drop' }, h('label', {}, text, h('input', { type: 'file', multiple: true, onchange: chosen })));
}

export const isSiteFile = file => /\.ya?ml$/i.test(file.name);

export const isModuleFile = file => /\.pan$/i.test(file.name);

/** Returns the fields of a form that are filled in. */
export const filledIn = form => Object.fromEntries([...new FormData(form)].filter(([, value]) => value !== ''));

/** Returns the form that supplies what a file does not say. */
export const readingOptions = zone => h('form', { onsubmit: event => event.preventDefault() },
  field('Device, if the file names none', 'default_device'), field('Time, if the file has none', 'time', '', { type: 'datetime-local' }),
  field('Time zone of times that name none', 'timezone', zone, { placeholder: zone ? undefined : 'the site’s' }),
  choice('Dates such as 04/05/2026', 'date_order', '', [['', 'ask if unclear'], ['dmy', 'day first'], ['mdy', 'month first']]),
  field('Voltage column, if unclear', 'voltage_column', '', { size: 14 }),
  field('Current column, if unclear', 'current_column', '', { size: 14 }));

export const upload = async (file, site, options) =>
  (await send('files', { site, name: file.name, ...options }, { method: 'POST', body: file })).json();

/** Asks the server what some files hold, and for a site file that fits them. names are devices, by their inputs. Nothing is stored. */
export async function survey(files, parameters, names) {
  const body = new FormData();
  for (const file of files) body.append(isModuleFile(file) ? 'module' : 'file', file);
  if (names) body.append('names', JSON.stringify(names));
  return (await send('files/draft', parameters, { method: 'POST', body })).json();
}

/** The imports that another page has made, as {file, answer}, until the page Import has shown them. */
export const unreported = [];

/** Imports files one by one, and reports whether all of each was taken. */
export async function importAll(files, site, options) {
  const imports = [];
  for (const file of files) {
    const failed = error => ({ error: error.message, new: 0, duplicate: 0, frames: 0, records: 0, refused: 0, refusals: [], notices: [] });
    imports.push({ file, answer: await upload(file, site, options).catch(failed) });
  }
  unreported.push(...imports);
  return imports.every(({ answer }) => !answer.error && !answer.refused);
}
