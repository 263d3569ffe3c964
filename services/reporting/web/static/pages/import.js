import { send } from '../api.js';
import { card, choice, field, h, later, link, muted, problem, tag, title } from '../dom.js';
import { count } from '../format.js';

let waiting = [], take;

/** Takes files dropped on any page, and reports whether the import page is showing to receive them. */
export function dropped(files) {
  waiting.push(...files);
  return take?.();
}

async function upload(file, site, options) {
  const answer = await (await send('files', { site, name: file.name, ...options }, { method: 'POST', body: file })).json();
  return [answer.error && problem(new Error(answer.error)),
    h('p', {}, `${count(answer.new)} new sweeps, ${count(answer.duplicate)} already stored, ${count(answer.frames)} sensor frames, ${count(answer.refused)} refused. `,
      answer.new > 0 && link('See the plant.', 'plant', { site })),
    answer.refusals.map(text => h('p', {}, tag('refused', true), text)), answer.notices.map(text => h('p', {}, tag('note'), text))];
}

export default async ({ site, siteName }) => {
  const options = h('form', {}, field('Device, if the file names none', 'device'), field('Time, if the file has none', 'time', '', { type: 'datetime-local' }),
    choice('Dates such as 04/05/2026', 'date_order', '', [['', 'ask if unclear'], ['dmy', 'day first'], ['mdy', 'month first']]));
  const log = h('div', { class: 'stack', 'aria-live': 'polite' });
  let queue = Promise.resolve();
  const start = () => waiting.splice(0).forEach(file => {
    const given = Object.fromEntries(new FormData(options)), done = queue.then(() => upload(file, site, given));
    queue = done.catch(() => {});
    log.prepend(card(file.name, later(() => done)));
  });
  take = () => log.isConnected && (start(), true);
  start();
  const picker = h('input', { type: 'file', multiple: true, onchange: () => { dropped([...picker.files]); picker.value = ''; } });
  return [title('Import', `Sweeps, key points or sensor frames for ${siteName}. Importing a file twice changes nothing.`),
    card('', h('div', { class: 'drop' }, h('label', {}, 'Drop files anywhere on the page, or choose them', picker)), options,
      muted('CSV, text, xlsx, JSON Lines or gzip, up to 1 GiB. To choose among columns, use "ivstream import".')), log];
};
