// The chosen node: its value with a plot, its Attributes and its References.
import {
  Refusal, byId, classOf, clock, element, get, iconOf, linkTo, nameOf, setText, showValue,
} from './common.js';
import { Plot } from './plot.js';

const REFERENCES_AT_ONCE = 50;
const ACCESS_BITS = ['Read', 'Write', 'HistoryRead', 'HistoryWrite', 'SemanticChange', 'StatusWrite',
  'TimestampWrite'];
const PERMISSION_BITS = ['Browse', 'ReadRolePermissions', 'WriteAttribute', 'WriteRolePermissions',
  'WriteHistorizing', 'Read', 'Write', 'ReadHistory', 'InsertHistory', 'ModifyHistory', 'DeleteHistory',
  'ReceiveEvents', 'Call', 'AddReference', 'RemoveReference', 'DeleteNode', 'AddNode'];
const VALUE_RANKS = {
  '-3': 'Scalar or one dimension', '-2': 'Any', '-1': 'Scalar', 0: 'One or more dimensions',
};

const plot = new Plot(byId('plot'), true);
let node = null;
let references = [];
let nextCursor = null;
let valueCells = []; // each [id, element]
let latest = 0;

const bitsOf = (mask, names) => names.filter((_, bit) => mask & (1 << bit)).join(', ') || 'None';

const grantOf = ({ RoleId: role, Permissions: mask }, name) =>
  element('div', linkTo(role, name ?? role), `: ${bitsOf(mask, PERMISSION_BITS)}`);

function attributeCell(name, value) {
  if (value.status !== 'Good') return element('td.note', value.status);
  if (name === 'NodeClass') return element('td', classOf(node));
  if (name === 'DataType') return element('td', linkTo(value.text, node.data_type_name ?? value.text));
  if (name === 'ValueRank') return element('td', VALUE_RANKS[value.text] ?? value.text);
  if (name.endsWith('AccessLevel')) return element('td', bitsOf(value.text, ACCESS_BITS));
  if (name.endsWith('RolePermissions') && Array.isArray(value.DataValue.Value))
    return element('td', ...value.DataValue.Value.map((grant, i) => grantOf(grant, value.role_names?.[i])));
  return element('td', value.text === 'null' && value.DataValue?.Value == null ? '' : value.text);
}

function drawNode() {
  byId('path').replaceChildren(...node.path.slice(1).map((step) => linkTo(step.NodeId, nameOf(step))));
  const type = node.type_name && linkTo(node.TypeDefinition, node.type_name);
  byId('title').replaceChildren(iconOf(node), element('h2', nameOf(node)),
    element('span.chip', classOf(node)), type ? element('span.chip', type) : '');
  byId('live').hidden = !node.attributes.Value;
  byId('attributes').replaceChildren(...Object.entries(node.attributes)
    .filter(([name]) => name !== 'Value')
    .map(([name, value]) => element('tr', element('th', name), attributeCell(name, value))));
}

function drawReferences() {
  valueCells = [];
  byId('references').replaceChildren(...references.map((reference) => {
    const cell = classOf(reference) === 'Variable' ? element('td.value') : null;
    if (cell) valueCells.push([reference.NodeId, cell]);
    const arrow = element('span.arrow', reference.IsForward ? '→' : '←');
    arrow.title = reference.IsForward ? 'Forward' : 'Inverse';
    const isLocal = classOf(reference) !== 'Unspecified';
    const target = element('td.target', iconOf(reference),
      isLocal ? linkTo(reference.NodeId, nameOf(reference)) : reference.NodeId);
    target.colSpan = cell ? 1 : 2;
    return element('tr',
      element('th', arrow, reference.reference_type_name ?? reference.ReferenceTypeId), target, cell);
  }));
  byId('more-references').hidden = nextCursor === null;
}

const browse = (id, cursor, limit) =>
  get('browse', { node: id, references: 'all', direction: 'both', cursor, limit });

/** What is drawn of a node. Its live value is not, since that changes all the time. */
const lookOf = (shown) => JSON.stringify(shown, (key, value) =>
  (key === 'commit' || key === 'DataValue' || key === 'Value' ? undefined : value));

/** Shows a node, or brings the one that is shown up to date. Gives it; null if it is not there;
 *  undefined if another was asked for meanwhile. */
export async function show(name) {
  const number = ++latest;
  try {
    const found = await get('node', { node: name });
    const isSame = found.NodeId === node?.NodeId;
    const limit = Math.min(1000, Math.max(isSame ? references.length : 0, REFERENCES_AT_ONCE));
    const answer = await browse(found.NodeId, null, limit);
    if (number !== latest) return undefined;

    const before = [lookOf(node), lookOf([references, nextCursor])];
    [node, references, nextCursor] = [found, answer.references, answer.cursor];
    if (before[0] !== lookOf(node)) drawNode();
    if (before[1] !== lookOf([references, nextCursor])) drawReferences();
    if (!isSame) {
      plot.clear();
      byId('details').scrollTop = 0;
      if (node.attributes.Value) showLive(node.attributes.Value);
    }
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    if (number !== latest) return undefined;
    node = null;
    byId('missing').textContent = `Cannot show this node: ${error.message}`;
  }
  byId('missing').hidden = node !== null;
  byId('node').hidden = node === null;
  return node;
}

byId('more-references').addEventListener('click', async () => {
  const number = ++latest;
  const answer = await browse(node.NodeId, nextCursor, 4 * REFERENCES_AT_ONCE).catch(() => null);
  if (!answer || number !== latest) return;
  references = [...references, ...answer.references];
  nextCursor = answer.cursor;
  drawReferences();
});

function showLive(value) {
  showValue(byId('value'), value);
  const time = value.DataValue?.SourceTimestamp ?? value.DataValue?.ServerTimestamp;
  setText(byId('quality'), [node.data_type_name, value.range, value.status, time && clock(time)].filter(Boolean).join(' · '));
  byId('live').classList.toggle('plotted', 'number' in value || plot.points.length > 0);
  if ('number' in value) plot.add(value.number);
}

function isInView(cell) {
  const { top, bottom } = cell.getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

/** The Variables in view, each as its id and a function that takes its value. */
export function watched() {
  if (!node) return [];
  const { NodeId: id } = node;
  const own = node.attributes.Value ? [[id, (value) => node?.NodeId === id && showLive(value)]] : [];
  return [...own, ...valueCells.filter(([, cell]) => isInView(cell))
    .map(([other, cell]) => [other, (value) => showValue(cell, value)])];
}
