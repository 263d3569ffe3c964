// The router: it turns the address into a page.
import { get, token } from './api.js';
import { address, card, choice, field, h, link, muted, present, problem, title } from './dom.js';
import { useZone } from './format.js';
import alerts from './pages/alerts.js';
import device from './pages/device.js';
import explore from './pages/explore.js';
import importFiles, { dropped } from './pages/import.js';
import lab from './pages/lab.js';
import plant from './pages/plant.js';
import reports from './pages/reports.js';
import sensors from './pages/sensors.js';
import sweep from './pages/sweep.js';

const MENU = { plant: 'Plant', alerts: 'Alerts', explore: 'Explore', lab: 'Lab', sensors: 'Sensors', reports: 'Reports', import: 'Import' };
const PAGES = new Map(Object.entries({ plant, device, sweep, alerts, explore, lab, sensors, reports, import: importFiles }));
const REFRESH_MS = 5000;

const main = document.querySelector('main');
let visit = 0, currentSite;

/** Returns a place that shows what work gives, anew every few seconds, keeping the keyboard's focus. */
async function live(work) {
  const mine = visit, place = h('div', { class: 'stack' });
  const controls = () => [...place.querySelectorAll('a, button')];
  const name = control => control.getAttribute('aria-label') ?? control.getAttribute('href') ?? control.textContent;
  const refresh = async () => {
    const next = h('div', { class: 'stack' }, await work(() => refresh()));
    if (next.isEqualNode(place)) return;
    const focused = place.contains(document.activeElement) && name(document.activeElement);
    place.replaceChildren(...next.childNodes);
    if (focused) (controls().find(control => name(control) === focused) ?? main).focus({ preventScroll: true });
  };
  const repeat = () => setTimeout(async () => {
    if (mine !== visit) return;
    if (!document.hidden) {
      await refresh().catch(error => {
        if (!place.querySelector(':scope > .problem')) place.prepend(problem(new Error(`${error.message} What you see is out of date; trying again.`)));
      });
    }
    repeat();
  }, REFRESH_MS);
  await refresh();
  repeat();
  return place;
}

function signIn(error) {
  const submit = event => {
    event.preventDefault();
    token.set(new FormData(event.target).get('token').trim());
    show();
  };
  return [title('Sign in'), token.get() && problem(error), card('', muted('This server needs a token with the role read or admin. Its administrator makes one with "ivstream token create".'),
    h('form', { onsubmit: submit }, field('Token', 'token', '', { type: 'password', required: true, size: 36, autocomplete: 'current-password' }), h('button', {}, 'Sign in')))];
}

function drawHeader(name, sites, site) {
  document.querySelector('nav').replaceChildren(...Object.entries(MENU).map(([page, text]) => link(text, page, { site: site?.id }, { 'aria-current': page === name && 'page' })));
  const picker = sites.length > 1 && choice('Site', 'site', site?.id, sites.map(s => [s.id, s.name || s.id]));
  if (picker) picker.onchange = event => { location.hash = address(name in MENU ? name : 'plant', { site: event.target.value }); };
  const signOut = token.get() && h('button', { onclick: () => { token.set(''); show(); } }, 'Sign out');
  document.getElementById('site').replaceChildren(h('span', { class: 'row' }, picker, signOut));
}

async function build() {
  const [, name = 'plant', search] = location.hash.match(/^#\/([^?]+)\??(.*)/) ?? [];
  const parameters = new URLSearchParams(search);
  const { sites, codes } = await get('sites');
  const site = parameters.has('site') ? sites.find(s => s.id === parameters.get('site')) : sites[0];
  drawHeader(name, sites, site);
  if (!sites.length) {
    return live(async () => (await get('sites')).sites.length ? show() : [title('Welcome'),
      card('There is no site yet', muted('Describe your modules, sensors and devices in a site file, and run "ivstream apply SITE.yaml". This page then opens it. To look around first, run "ivstream demo".'))]);
  }
  if (!site || !PAGES.has(name)) return [title('Not found'), muted(`There is no such ${site ? 'page' : 'site, or your token is not for it'}. `, link('Go to the plant.', 'plant', {}))];
  useZone(site.timezone);
  currentSite = site.id;
  return PAGES.get(name)({
    site: site.id, siteName: site.name || site.id, given: Object.fromEntries(parameters), all: key => parameters.getAll(key),
    explain: code => codes[code] ?? code, live,
  });
}

async function show(event) {
  const mine = ++visit;
  const slow = setTimeout(() => mine === visit && main.replaceChildren(h('p', { class: 'muted', role: 'status' }, 'Loading…')), 250);
  main.setAttribute('aria-busy', 'true');
  const content = await build().catch(error => error.status === 401 || error.status === 403 ? signIn(error)
    : [title('This page cannot be shown'), problem(error), h('div', {}, h('button', { onclick: show }, 'Try again'))]);
  clearTimeout(slow);
  if (mine !== visit) return;
  main.replaceChildren(...present(content));
  main.removeAttribute('aria-busy');
  document.title = `${main.querySelector('h1')?.textContent ?? ''} · ivstream`;
  if (event) {
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}

addEventListener('hashchange', show);
document.getElementById('skip').onclick = () => main.focus();
addEventListener('dragover', event => { event.preventDefault(); document.body.classList.add('dragging'); });
addEventListener('dragleave', () => document.body.classList.remove('dragging'));
addEventListener('drop', event => {
  event.preventDefault();
  document.body.classList.remove('dragging');
  if (event.dataTransfer.files.length && !dropped([...event.dataTransfer.files])) location.hash = address('import', { site: currentSite });
});
show();
