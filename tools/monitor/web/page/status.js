// The space's figures, what needs attention, the attachments, the hosts and the drivers.
import { byId, count, duration, element, get, rate, setText, size } from './common.js';
import { Plot, newCanvas } from './plot.js';

function latencyOf({ commit_latency: latency }) {
  const median = latency.recent_median_seconds || latency.median_seconds;
  return median ? `half under ${duration(median)}` : 'none yet';
}

// Each is a title, its figure, a remark, and the field to plot.
const TILES = [
  ['Nodes', (s) => count(s.nodes), (s) => `${count(s.references)} References`],
  ['Memory', (s) => size(s.bytes_live), (s) => `${size(s.bytes_retired)} retired, ${size(s.bytes_left)} left`],
  ['Reads/s', (s) => rate(s.reads_per_second), (s) => `${rate(s.reads)} in all`, 'reads_per_second'],
  ['Writes/s', (s) => rate(s.writes_per_second), (s) => `${rate(s.writes)} in all`, 'writes_per_second'],
  ['Commits/s', (s) => rate(s.commits_per_second), latencyOf, 'commits_per_second'],
].map(([title, figureOf, remarkOf, field]) => {
  const [figure, remark] = [element('div.figure'), element('div.remark')];
  const plot = field && new Plot(newCanvas(), false);
  byId('tiles').append(element('div.card.tile', element('div', element('h3', title), figure, remark), plot?.canvas));
  return (stats) => {
    setText(figure, figureOf(stats));
    setText(remark, remarkOf(stats));
    plot?.add(stats[field]);
  };
});

const unlessZero = (number) => (number ? rate(number) : '');
const gauge = (name, format) => ({ gauges }) => (name in gauges ? format(gauges[name]) : '');

// A column in which nobody has anything is left out, unless it is marked to stay.
const COLUMNS = [
  ['PID', (a) => String(a.pid)],
  ['Reads/s', (a) => unlessZero(a.reads_per_second), true],
  ['Writes/s', (a) => unlessZero(a.writes_per_second), true],
  ['Commits/s', (a) => unlessZero(a.commits_per_second), true],
  ['Holds', (a) => (a.pin?.bytes ? size(a.pin.bytes) : ''), true],
  ['Lag', (a) => (a.feed ? count(a.feed.lag) : ''), true],
  ['Sess', gauge('sessions', count)],
  ['Subs', gauge('subscriptions', count)],
  ['Heap', gauge('heap_allocated_bytes', size)],
];

function drawAttachments({ attachments, concerns }) {
  // Trouble first, then the busy; by order of magnitude, so that rows seldom change places.
  const concernOf = ({ id }) => concerns.find((concern) => concern.attachment?.id === id);
  const weightOf = (a) => (concernOf(a) ? 99 : String(a.reads + a.writes + 1000 * a.commits).length);
  attachments.sort((a, b) => weightOf(b) - weightOf(a) || a.pid - b.pid);
  const columns = COLUMNS.filter(([, cellOf, stays]) => stays || attachments.some(cellOf));
  setText(byId('attachment-count'), String(attachments.length));
  byId('attachment-heads').replaceChildren(element('th', 'Name'),
    ...columns.map(([title]) => element('th', title)));
  byId('attachments').replaceChildren(...attachments.map((attachment) => {
    const level = concernOf(attachment)?.level;
    const state = attachment.stopped ? 'stopped' : attachment.read_only ? 'read-only' : null;
    return element(level ? `tr.${level}` : 'tr',
      element('td', element('span.name', attachment.name), state && element('span.chip', state)),
      ...columns.map(([, cellOf]) => element('td', cellOf(attachment))));
  }));
}

const DRIVER_LEVELS = { dead: 'critical', stopped: 'warning', silent: 'warning', faulty: 'warning' };
const MOST_DRIVERS = 200;

function drawDrivers({ drivers: known, replication }) {
  // A replica has the claims, but knows only of its own host's processes.
  const drivers = known.map((driver) => (replication?.role === 'replica' && !driver.attachment
    ? { ...driver, state: 'see the primary' } : driver));
  const inTrouble = ({ state }) => Number(state in DRIVER_LEVELS);
  drivers.sort((a, b) => inTrouble(b) - inTrouble(a));
  byId('driver-list').hidden = drivers.length === 0;
  setText(byId('driver-count'), String(drivers.length));
  byId('drivers').replaceChildren(...drivers.slice(0, MOST_DRIVERS).map((driver) => element(
    inTrouble(driver) ? `tr.${DRIVER_LEVELS[driver.state]}` : 'tr',
    element('td', element('span.name', driver.name), element('span.chip', driver.state)),
    element('td', driver.attachment ? String(driver.attachment.pid) : ''),
    element('td', count(driver.variables)))));
}

function drawReplication({ replication: own }) {
  byId('role').hidden = byId('host-list').hidden = !own;
  if (!own) return;
  byId('role').className = `pill ${own.in_touch ? 'good' : 'warning'}`;
  setText(byId('role'), own.role === 'primary' ? 'Primary' : `Replica, ${count(own.lag)} behind`);
  setText(byId('group'), own.group);
  byId('hosts').replaceChildren(...[own, ...own.others].map((host) => element(
    host.in_touch ? 'tr' : 'tr.warning',
    element('td', element('span.name', host.host), host === own ? element('span.chip', 'this one') : null,
      host.in_touch ? null : element('span.chip', 'out of touch')),
    element('td', host.role),
    element('td', count(host.lag)))));
}

export function showHealth(level, text) {
  byId('health').className = `pill ${level}`;
  setText(byId('health'), text);
}

export async function poll() {
  const stats = await get('stats');
  const { concerns } = stats;
  document.title = `${stats.space} · uaspace`;
  setText(byId('space'), stats.space);
  showHealth(concerns[0]?.level ?? 'good', concerns.length ? 'Needs attention' : 'Healthy');
  byId('concerns').replaceChildren(...concerns.map(({ level, message }) => element(`li.${level}`, message)));
  for (const update of TILES) update(stats);
  drawAttachments(stats);
  drawReplication(stats);
  drawDrivers(stats);
}
