// The lines in which two texts differ.
import { h, muted } from './dom.js';
import { count } from './format.js';

const SHOWN = 300;

/** Returns the lines of a text that another lacks, with their numbers. A line that has only moved is not among them. */
function missing(lines, others) {
  const left = new Map();
  for (const line of others) left.set(line, (left.get(line) ?? 0) + 1);
  return lines.flatMap((text, k) => {
    if (!left.get(text)) return text.trim() ? [{ text, number: k + 1 }] : [];
    left.set(text, left.get(text) - 1);
    return [];
  });
}

/** Returns a view of the lines that an edit removes and adds. */
export function difference(before, after) {
  const [old, edited] = [before, after].map(text => text.split(/\r?\n/));
  // The common start and end are blanked, so that a line which is repeated there is not taken for the one that changed.
  for (const at of [k => k, k => -1 - k]) {
    for (let k = 0; k < Math.min(old.length, edited.length) && old.at(at(k)) === edited.at(at(k)); k++) {
      for (const lines of [old, edited]) lines[at(k) < 0 ? lines.length + at(k) : k] = '';
    }
  }
  const lines = [...missing(old, edited).map(line => ({ ...line, tag: 'del', sign: '−' })),
    ...missing(edited, old).map(line => ({ ...line, tag: 'ins', sign: '+' }))].sort((a, b) => a.number - b.number);
  if (!lines.length) return undefined;
  return [h('div', { class: 'diff', tabindex: 0, role: 'group', 'aria-label': 'Lines removed and added' },
    lines.slice(0, SHOWN).map(line => h(line.tag, {}, `${line.sign} ${String(line.number).padStart(4)}  ${line.text}`))),
  lines.length > SHOWN && muted(`${count(lines.length - SHOWN)} more lines differ.`)];
}
