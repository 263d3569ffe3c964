// The router: it turns the address into a page.
import { allow, get, isToken, token } from './api.js';
import { address, card, choice, field, h, link, muted, present, problem, progress, title } from './dom.js';
import { useZone } from './format.js';
import alerts from './pages/alerts.js';
import device from './pages/device.js';
import devices from './pages/devices.js';
import explore from './pages/explore.js';
import importFiles from './pages/import.js';
import lab from './pages/lab.js';
import plant from './pages/plant.js';
import portfolio from './pages/portfolio.js';
import reports from './pages/reports.js';
import sensors from './pages/sensors.js';
import siteFile from './pages/site.js';
import soiling from './pages/soiling.js';
import subject from './pages/subject.js';
import sweep from './pages/sweep.js';
import welcome from './pages/welcome.js';
import work from './pages/work.js';
import { dropped } from './files.js';

const MENU = {
  portfolio: 'Portfolio', plant: 'Plant', work: 'Work', soiling: 'Soiling', devices: 'Devices', alerts: 'Alerts', explore: 'Explore',
  lab: 'Lab', sensors: 'Sensors', reports: 'Reports', import: 'Import', site: 'Site file',
};
const PAGES = new Map(Object.entries({
  portfolio, plant, work, soiling, devices, device, sweep, alerts, subject, explore, lab, sensors, reports, import: importFiles,
  site: siteFile,
}));
const REFRESH_MS = 5000;

const main = document.querySelector('main');
let visit = 0, currentSite, signedOut = false;

/** Returns a place that shows what content gives, anew every few seconds, keeping the keyboard's focus. */
async function live(content, everyMs = REFRESH_MS) {
  const mine = visit, place = h('div', { class: 'stack' });
  const controls = () => [...place.querySelectorAll('a, button')];
  const name = control => control.getAttribute('href') ?? control.getAttribute('aria-label') ?? control.textContent;
  // What was last given, as it was before anyone pointed at it or opened a part of it.
  let shown;
  const refresh = async () => {
    const next = h('div', { class: 'stack' }, await content(() => refresh()));
    if (next.isEqualNode(shown) && !place.querySelector(':scope > .problem')) return;
    shown = next.cloneNode(true);
    const focused = place.contains(document.activeElement) && name(document.activeElement);
    place.replaceChildren(...next.childNodes);
    if (focused) (controls().find(control => name(control) === focused) ?? main).focus({ preventScroll: true });
  };
  const repeat = () => setTimeout(async () => {
    if (mine !== visit) return;
    if (!document.hidden && !document.querySelector('dialog')) {
      await refresh().catch(error => {
        if (!place.querySelector(':scope > .problem')) place.prepend(problem(new Error(`${error.message} What you see is out of date; trying again.`)));
      });
    }
    repeat();
  }, everyMs);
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
  const reason = isToken(token.get()) ? error
    : new Error('That is no token: it has quotes, spaces or other such signs. Paste the token alone.');
  return [title('Sign in'), token.get() && problem(reason), card('', muted('This server needs a token. Ask its administrator for one.'),
    h('form', { onsubmit: submit },
      field('Token', 'token', '', { type: 'password', required: true, size: 36, autocomplete: 'current-password' }),
      h('button', {}, 'Sign in')))];
}

/** Takes all of the sites off the screen, and asks for a token. It also ends whatever the last page was doing. */
function lock(error) {
  visit++;
  signedOut = true;
  document.querySelector('dialog')?.close();
  for (const part of document.querySelectorAll('nav, #site')) part.replaceChildren();
  main.replaceChildren(...present(signIn(error)));
  main.removeAttribute('aria-busy');
  document.title = 'Sign in · ivstream';
}

function drawHeader(name, sites, site) {
  document.querySelector('nav').replaceChildren(...Object.entries(MENU).map(([page, text]) => link(text, page, { site: site?.id }, { 'aria-current': page === name && 'page' })));
  const picker = sites.length > 1 && name !== 'portfolio' && choice('Site', 'site', site?.id, sites.map(s => [s.id, s.name || s.id]));
  if (picker) picker.onchange = event => { location.hash = address(name in MENU ? name : 'plant', { site: event.target.value }); };
  const signOut = token.get() && h('button', { onclick: () => { token.set(''); lock(); show(); } }, 'Sign out');
  document.getElementById('site').replaceChildren(h('span', { class: 'row' }, picker, signOut));
}

async function build(mine) {
  const [, asked, search] = location.hash.match(/^#\/([^?]+)\??(.*)/) ?? [];
  const parameters = new URLSearchParams(search);
  const { sites, codes, allowed } = await get('sites');
  if (mine !== visit) return undefined;
  allow(allowed);
  const name = asked ?? (sites.length > 1 ? 'portfolio' : 'plant');
  const site = parameters.has('site') ? sites.find(s => s.id === parameters.get('site')) : sites[0];
  drawHeader(name, sites, site);
  const reload = () => show();
  if (!sites.length) return welcome({ live, reload });
  if (!site || !PAGES.has(name)) return [title('Not found'), muted(`There is no such ${site ? 'page' : 'site, or your token is not for it'}. `, link('Go to the plant.', 'plant', {}))];
  useZone(site.timezone);
  currentSite = site.id;
  return PAGES.get(name)({
    site: site.id, siteName: site.name || site.id, given: Object.fromEntries(parameters), all: key => parameters.getAll(key),
    siteIds: sites.map(s => s.id), codes: Object.keys(codes).sort(), explain: code => codes[code] ?? code, live, reload,
  });
}

/** Reports whether two addresses differ only in how they look at one thing, so that the reader keeps their place on the page. */
function isSameSubject(...addresses) {
  const [a, b] = addresses.map(url => url.replace(/[?&](day|from|through|by)=[^&]*/g, ''));
  return a === b;
}

async function show(event) {
  const mine = ++visit, stays = event?.oldURL && isSameSubject(event.oldURL, event.newURL), top = scrollY;
  signedOut = false;
  document.querySelector('dialog')?.close();
  const slow = setTimeout(() => event && !stays && mine === visit && main.replaceChildren(progress()), 250);
  main.setAttribute('aria-busy', 'true');
  const content = await build(mine).catch(error => error.status === 403 && mine === visit ? lock(error)
    : [title('This page cannot be shown'), problem(error), h('div', {}, h('button', { onclick: show }, 'Try again'))]);
  clearTimeout(slow);
  if (mine !== visit) return;
  main.replaceChildren(...present(content));
  main.removeAttribute('aria-busy');
  document.title = `${main.querySelector('h1')?.textContent ?? ''} · ivstream`;
  if (event) {
    main.focus({ preventScroll: true });
    scrollTo(0, stays ? top : 0);
  }
}

addEventListener('refused', event => signedOut || lock(event.detail));
addEventListener('hashchange', show);
document.getElementById('skip').onclick = () => main.focus();
addEventListener('dragover', event => { event.preventDefault(); document.body.classList.add('dragging'); });
addEventListener('dragleave', () => document.body.classList.remove('dragging'));
addEventListener('drop', event => {
  event.preventDefault();
  document.body.classList.remove('dragging');
  const files = [...event.dataTransfer.files];
  if (files.length && !signedOut && !dropped(files)) location.hash = address('import', { site: currentSite });
});
show();
