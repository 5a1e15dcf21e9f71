// What all parts of the page share. Text from the space enters the page only as text nodes, and the
// Content-Security-Policy makes the browser refuse anything else.

export const byId = (id) => document.getElementById(id);

/** An element; `kind` is a tag and its classes, as in "span.name". Strings become text. */
export function element(kind, ...children) {
  const [tag, ...classes] = kind.split('.');
  const made = document.createElement(tag);
  made.classList.add(...classes);
  made.append(...children.filter((child) => child != null));
  return made;
}

/** Leaves equal text alone, so that the user's selection survives. */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** The server's refusal, as opposed to its silence. */
export class Refusal extends Error {}

/** `parameters` is an object or a list of pairs; a value of null is left out. */
export async function get(route, parameters = {}) {
  const pairs = Array.isArray(parameters) ? parameters : Object.entries(parameters);
  const query = new URLSearchParams(pairs.filter(([, value]) => value != null));
  const response = await fetch(`api/${route}?${query}`, { signal: AbortSignal.timeout(30000) });
  const body = await response.json();
  if (!response.ok) throw new Refusal(body.Message);
  return body;
}

// Nodes

export const nameOf = (node) => node.DisplayName?.Text || node.BrowseName || node.NodeId;
export const classOf = (node) => node.NodeClass.split('_')[0];

const GLYPHS = {
  Object: 'O', Variable: 'V', Method: 'M', ObjectType: 'O', VariableType: 'V',
  ReferenceType: 'R', DataType: 'D', View: 'W',
};

export function iconOf(node) {
  const icon = element(`span.icon.${classOf(node)}`, GLYPHS[classOf(node)] ?? '?');
  icon.title = classOf(node);
  return icon;
}

export const hashOf = (id) => `#${new URLSearchParams({ node: id })}`;

export function linkTo(id, ...children) {
  const link = element('a', ...children);
  link.href = hashOf(id);
  return link;
}

/** Shows an entry of /api/values: its text and unit, or its status if it has no good one. */
export function showValue(target, value) {
  const isBad = value.status.startsWith('Bad');
  const isNone = !value.too_large && value.DataValue?.UaType == null;
  setText(target, isBad ? value.status : isNone ? '' : [value.words ?? value.text, value.unit].filter(Boolean).join(' '));
  target.title = [target.textContent, value.range && `(${value.range})`].filter(Boolean).join(' ');
  target.classList.toggle('bad', isBad);
}

// Figures

export const count = (number) => number.toLocaleString('en-US');

function scaled(number, base, units) {
  let unit = 0;
  for (; number >= 999.5 && unit < units.length - 1; unit++) number /= base;
  const decimals = number < 99.95 && (unit > 0 || (number < 9.95 && number % 1)) ? 1 : 0;
  return `${number.toFixed(decimals)}${units[unit]}`;
}

export const rate = (number) => scaled(number, 1000, ['', ' k', ' M', ' G']);
export const size = (bytes) => scaled(bytes, 1024, [' B', ' KiB', ' MiB', ' GiB']);
export const duration = (seconds) => scaled(Math.round(seconds * 1e6), 1000, [' µs', ' ms', ' s']);
export const clock = (time) => new Date(time).toLocaleTimeString('en-GB');
