// Building blocks of the pages. Text only ever enters the document as text nodes and attribute values.
import { download, get, query } from './api.js';

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (typeof value === 'function') element.addEventListener(name.slice(2), value);
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? '' : value);
  }
  element.append(...present(children));
  return element;
}

export const present = children => [children].flat(Infinity).filter(child => child !== undefined && child !== null && child !== false && child !== '');

export const h = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) => fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

/** Returns the address of a page. All that a page shows is in it, so it can be shared. */
export const address = (page, parameters) => `#/${page}?${query(parameters)}`;

export const link = (text, page, parameters, attributes) => h('a', { href: address(page, parameters), ...attributes }, text);

export const muted = (...text) => h('p', { class: 'muted' }, text);

export const problem = error => h('p', { class: 'problem', role: 'alert' }, error.message);

export const title = (text, note, ...actions) => h('div', { class: 'title' }, h('div', {}, h('h1', {}, text), note && muted(note)), h('div', { class: 'row' }, actions));

export const card = (heading, ...content) => h('section', { class: 'card' }, heading && h('h2', {}, heading), content);

export const tile = (label, value, note, warn) => h('div', { class: warn ? 'tile warn' : 'tile' }, h('small', {}, label), h('strong', {}, warn && '▲ ', value), h('small', {}, note));

export const tag = (text, warn, explanation) => h('span', { class: warn ? 'tag warn' : 'tag', title: explanation }, warn && '▲ ', text);

/** Returns links to the site and to each place on the way to a location; to the location itself only if inclusive. */
export function trail(siteName, location, kept, inclusive) {
  const parts = location ? location.split('/') : [];
  const steps = [link(siteName, 'plant', kept),
    ...parts.map((part, k) => link(part, 'plant', { ...kept, location: parts.slice(0, k + 1).join('/') }))];
  return h('span', { class: 'trail' }, steps.slice(0, inclusive ? undefined : -1).map((step, k) => [k > 0 && ' › ', step]));
}

/** Returns a table. Each column is [heading, row => content, class]. */
export function table(columns, rows, whenEmpty) {
  if (!rows.length) return muted(whenEmpty);
  return h('div', { class: 'scroll' }, h('table', {},
    h('thead', {}, h('tr', {}, columns.map(([heading, , style]) => h('th', { scope: 'col', class: style }, heading)))),
    h('tbody', {}, rows.map(row => h('tr', {}, columns.map(([, cell, style]) => h('td', { class: style }, cell(row))))))));
}

/** Returns a sign that the server is at work, which counts the seconds for as long as it is on the page. */
export function progress(text = 'Loading…') {
  const started = Date.now(), seconds = h('span', { 'aria-hidden': 'true' });
  const timer = setInterval(() => {
    const elapsed = Math.round((Date.now() - started) / 1000);
    if (!seconds.isConnected && elapsed > 2) clearInterval(timer);
    seconds.textContent = ` ${elapsed} s`;
  }, 1000);
  return h('p', { class: 'muted', role: 'status' }, h('progress', { 'aria-hidden': 'true' }), ' ', text, seconds);
}

/** Returns a place that says it is loading, and then shows what work gives, or its error. */
export function later(work, failed = problem, text = undefined) {
  const place = h('div', { 'aria-busy': 'true' }, progress(text));
  work().catch(failed).then(content => {
    place.replaceChildren(...present(content));
    place.removeAttribute('aria-busy');
  });
  return place;
}

/** Returns a button that is busy while its action runs, and shows a failure at the top of the page. */
export function button(text, action, attributes) {
  return h('button', { type: 'button', ...attributes, onclick: async ({ currentTarget: self }) => {
    document.getElementById('failure')?.remove();
    self.disabled = true;
    const slow = setTimeout(() => self.after(sign), 1000), sign = progress('Working…');
    await action().catch(error => document.querySelector('main').prepend(Object.assign(problem(error), { id: 'failure' })));
    clearTimeout(slow);
    sign.remove();
    self.disabled = false;
    document.getElementById('failure')?.scrollIntoView({ block: 'nearest' });
  } }, text);
}

export const reportButtons = (parameters, name, text = 'Report', formats = ['pdf', 'html']) => formats.map(format =>
  button(`${text} (${format.toUpperCase()})`, () => download('report', { ...parameters, format }, `${name}.${format}`)));

export const exportButtons = parameters => ['csv', 'xlsx', 'parquet'].map(format =>
  button(`Export ${format}`, () => download('export', { ...parameters, format }, `results.${format}`)));

export const field = (label, name, value, attributes) => h('label', {}, label, h('input', { name, value: value ?? '', ...attributes }));

/** Returns a labelled list. Each option is a value, or [value, text]. */
export const choice = (label, name, value, options) => h('label', {}, label, h('select', { name },
  options.map(option => [option].flat()).map(([key, text]) => h('option', { value: key, selected: key === value }, text ?? key))));

/** Returns a list of a site's locations. */
export async function locationChoice(site, chosen) {
  const { locations } = await get('locations', { site });
  const all = chosen && !locations.includes(chosen) ? [chosen, ...locations] : locations;
  return all.length > 0 && choice('Location', 'location', chosen ?? '', [['', 'the whole site'], ...all]);
}

let lists = 0;

/** Returns a field that suggests some texts, and takes others too. */
export function suggesting(label, name, value, texts, attributes) {
  const list = `list-${++lists}`, labelled = field(label, name, value, { ...attributes, list });
  labelled.append(h('datalist', { id: list }, texts.map(text => h('option', { value: text }))));
  return labelled;
}

/** Returns a form whose values go into the page's address. */
export function form(page, kept, submit, ...fields) {
  return h('form', { onsubmit: event => {
    event.preventDefault();
    location.hash = address(page, { ...kept, ...Object.fromEntries(new FormData(event.target)) });
  } }, fields, h('button', {}, submit));
}

/** Returns a button that opens a dialog. */
export const opener = (text, open, label) => h('button', { type: 'button', 'aria-label': label, onclick: open }, text);

/** Opens a dialog. submit gets its values; if that fails the dialog stays open and says why, and otherwise done is called. */
export function ask(heading, action, submit, done, ...fields) {
  const failure = h('div'), confirm = h('button', {}, action);
  const onsubmit = async event => {
    event.preventDefault();
    confirm.disabled = true;
    try {
      await submit(new FormData(event.target));
      dialog.close();
      done();
    } catch (error) {
      failure.replaceChildren(problem(error));
      confirm.disabled = false;
    }
  };
  const dialog = h('dialog', { 'aria-label': heading, onclose: () => dialog.remove() }, h('h2', {}, heading),
    h('form', { class: 'stack', onsubmit }, fields, failure,
      h('div', { class: 'row' }, confirm, h('button', { type: 'button', onclick: () => dialog.close() }, 'Cancel'))));
  document.body.appendChild(dialog).showModal();
}
