// Adding a device that the data name and the site file lacks.
import { get, may, post } from '../api.js';
import { ask, button, choice, field, muted, suggesting } from '../dom.js';

const SUGGESTED = 500;

async function open(site, device, done) {
  const [{ devices }, { locations }] = await Promise.all([get('plant', { site, limit: SUGGESTED }), get('locations', { site })]);
  const ids = devices.map(d => d.device).sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
  const whole = { type: 'number', min: 1, step: 1, placeholder: 'the same' };
  const own = [field('Modules in series', 'series', '', whole), field('Strings in parallel', 'parallel', '', whole),
    suggesting('Location', 'location', '', locations)];
  const kind = choice('It is', 'kind', 'new', [['new', 'a new device, built like'], ['alias', 'another name of']]);
  kind.onchange = ({ target }) => { for (const label of own) label.hidden = target.value === 'alias'; };
  const submit = async values => {
    await post('devices', {
      site, device, like: values.get('like').trim(), is_alias: values.get('kind') === 'alias',
      series: Number(values.get('series')), parallel: Number(values.get('parallel')), location: values.get('location').trim(),
    });
  };
  ask(`Add ${device}`, 'Add it to the site file', submit, done, kind, suggesting('The device', 'like', ids[0], ids, { required: true }),
    own, muted('A new device gets that one’s module type, sensors, tracer and mounting. Its waiting sweeps are then analysed.'));
}

/** Returns a button that adds a device to the site file. done is called once that is applied. */
export const addDeviceButton = (site, device, done) => may('AddDevice') && button(`Add ${device}`, () => open(site, device, done));
