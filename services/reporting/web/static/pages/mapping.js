// Mapping the columns of a table of operating records to a site's devices.
import { get } from '../api.js';
import { h, later, muted, problem, table } from '../dom.js';
import { survey } from '../files.js';
import { siteEditor } from './editor.js';

/** More inputs than this are better named in the site file than one by one. */
const LISTED = 200;

/** Returns a table of the inputs that a survey has found. device gives the first cell of each. */
export const inputTable = (inputs, device = input => input.id) => [table([
  ['Device', device], ['Inverter', i => i.inverter || '–', 'optional'], ['Current', i => i.current || '–', 'break'],
  ['Voltage', i => i.voltage || '–', 'break optional'], ['Power', i => i.power || '–', 'break'],
], inputs.slice(0, LISTED)), inputs.length > LISTED && muted(`These are the first ${LISTED}. The site file has them all.`)];

/** Returns the steps from a file whose columns the site file does not name to its import. */
export async function mapping(file, { site, reload }, options) {
  const parameters = { site, extend: true, ...options() }, next = h('div');
  const [{ inputs }, { devices }] = await Promise.all([survey([file], parameters), get('plant', { site, limit: 500 })]);
  const list = `devices-of-${file.name}`;
  const device = ({ id }) => h('input', { name: id, value: id, list, required: true, size: 16, 'aria-label': `Device for ${id}` });
  const draft = async names => {
    const { site_file: text, based_on: version } = await survey([file], parameters, names);
    const editor = siteEditor({ stored: (await get('registry', { site, version })).registry, text, options, reload });
    await editor.take([file]);
    return [muted('Check the lines marked TODO: the files cannot tell those.'), editor.view];
  };
  const submit = event => {
    event.preventDefault();
    next.replaceChildren(later(() => draft(Object.fromEntries(new FormData(event.target))), problem, 'Drafting…'));
  };
  return [h('form', { class: 'stack', onsubmit: submit },
    muted('Give each input its device. A name that the site lacks becomes a new device.'), inputTable(inputs, device),
    h('datalist', { id: list }, devices.map(d => h('option', { value: d.device }))),
    h('div', {}, h('button', {}, 'Put them in the site file'))), next];
}
