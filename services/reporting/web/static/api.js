// Calls to the REST API. The token, if the server wants one, is kept in this browser only.

export const token = {
  get: () => localStorage.getItem('ivstream-token') ?? '',
  set: value => value ? localStorage.setItem('ivstream-token', value) : localStorage.removeItem('ivstream-token'),
};

/** Reports whether a text can be a token at all. A browser refuses to send anything else. */
export const isToken = text => /^[\w.~+/=-]+$/.test(text);

let allowed = new Set();

/** Notes the names of the calls that the token's role may make. */
export const allow = names => { allowed = new Set(names); };

/** Reports whether the token may make a call, such as AddLogEntry. A page offers nothing else. */
export const may = name => allowed.has(name);

/** Returns parameters as a query string. Empty ones are left out, and a list repeats its name. */
export function query(parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, value]) => [value].flat().map(item => [name, item]));
  return new URLSearchParams(pairs.filter(([, value]) => value !== undefined && value !== null && value !== '')).toString();
}

/** Returns the response, or throws an Error with the server's words and the HTTP status. */
export async function send(path, parameters = {}, options = {}) {
  const headers = { 'Ivstream-Page': '1', ...isToken(token.get()) && { Authorization: `Bearer ${token.get()}` } };
  let response;
  try {
    response = await fetch(`v1/${path}?${query(parameters)}`, { ...options, headers });
  } catch {
    throw new Error('The server does not answer. Check that ivstream is running, and your connection.');
  }
  if (response.ok || response.status === 422) return response;
  const body = await response.json().catch(() => ({}));
  const message = body.message ?? `the server answers ${response.status}`;
  const sentence = /^\S+\.\w+:/.test(message) ? message : message[0].toUpperCase() + message.slice(1); // a file's name keeps its case
  const error = Object.assign(new Error(sentence.replace(/\.?$/, '.')), { status: response.status });
  if (response.status === 401) dispatchEvent(new CustomEvent('refused', { detail: error }));
  throw error;
}

export const get = async (path, parameters) => (await send(path, parameters)).json();

export const post = async (path, body) => (await send(path, {}, { method: 'POST', body: JSON.stringify(body) })).json();

export function save(blob, name) {
  const link = document.createElement('a');
  link.href = URL.createObjectURL(blob);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** Saves a file of the server. A plain link could not carry the token. */
export const download = async (path, parameters, name, content = response => response.blob()) =>
  save(await content(await send(path, parameters)), name);

/** Returns a file's bytes in Base64, as the API takes them. */
export const encoded = file => new Promise((resolve, reject) => {
  const reader = new FileReader();
  reader.onload = () => resolve(reader.result.slice(reader.result.indexOf(',') + 1));
  reader.onerror = () => reject(new Error(`${file.name} cannot be read.`));
  reader.readAsDataURL(file);
});

export const decoded = data => new Blob([Uint8Array.from(atob(data), character => character.charCodeAt(0))]);
