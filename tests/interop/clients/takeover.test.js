// Each client, by its own reconnect logic, keeps its Subscription while connections are cut and
// workers are killed. MISHAPS is how many of each there are.
"use strict";

const assert = require("node:assert/strict");
const { execFile } = require("node:child_process");
const fs = require("node:fs");
const { describe, test } = require("node:test");
const { promisify } = require("node:util");
const h = require("../harness");
const { addCheapUser, pki, startProxy } = require("../secure_harness");
const { CLIENTS, security, startClient, user } = require("./driver");

const MISHAPS = Number(process.env.MISHAPS ?? 3);
const SPEED = "ns=1;s=Speed";
const CUMULATED_SESSIONS = "i=2278";
const CUMULATED_SUBSCRIPTIONS = "i=2286";

const run = promisify(execFile);
const uaspace = (...args) => run(h.PROGRAM, args);

function descriptorsOf(pid) {
  const folder = `/proc/${pid}/fd`;
  try {
    return fs.readdirSync(folder).map((name) => fs.readlinkSync(`${folder}/${name}`));
  } catch {
    return []; // it has just ended, or closed one
  }
}

/** The worker that has the proxy's newest connection. */
async function workerOf(server, proxy) {
  const hex = (port) => `0100007F:${Number(port).toString(16).toUpperCase().padStart(4, "0")}`;
  const ends = `${hex(new URL(server.url).port)} ${hex(proxy.farPort())} 01`;
  const line = fs.readFileSync("/proc/net/tcp", "utf8").split("\n").find((text) => text.includes(ends));
  const socket = `socket:[${line?.trim().split(/\s+/)[9]}]`;
  const { stdout } = await run("pgrep", ["-P", `${server.child.pid}`]);
  return stdout.split("\n").map(Number).find((pid) => pid && descriptorsOf(pid).includes(socket));
}

async function outlast(t, name, isEncrypted) {
  const client = startClient(name);
  const space = h.createSpace();
  h.uaspace("add", space, "/Objects", "Speed", "--id", SPEED, "--type", "Double", "--value", "0");
  h.uaspace("trust", space, pki("Generic.pem"));
  addCheapUser(space, "joe");
  const server = await h.serve(space, "--workers", "4", ...(isEncrypted ? ["--secure"] : []));
  server.mayLoseWorkers = true;
  const proxy = await startProxy(server);
  // gopcua always makes a new Session, and nobody may transfer an anonymous one's without signing.
  const plainly = name === "gopcua" ? { user: user("joe") } : {};
  await client.connect(proxy.url, isEncrypted ? { security: security(space), user: user("joe") } : plainly);
  await client.monitor(SPEED);
  await client.monitorEvents("i=2253");
  await h.until(() => client.values.length > 0);

  const raised = [];
  const raise = () => uaspace("raise", space, "--message", `${raised.push(`${raised.length + 1}`)}`);
  const got = () => client.events.map((event) => event.message);
  const gaps = [];
  for (let round = 1; round <= 2 * MISHAPS; round++) {
    const isKill = round % 2 === 0;
    const worker = isKill && (await h.until(() => workerOf(server, proxy)));
    await raise(); // which is queued, on its way or just delivered
    await h.sleep((round * 7) % 60);
    const start = performance.now();
    if (isKill) process.kill(worker, "SIGKILL");
    else proxy.cut();
    await raise();
    await uaspace("write", space, SPEED, `${round}`);
    await h
      .until(() => client.values.at(-1)?.value === round && got().includes(raised.at(-1)))
      .catch(() => assert.fail(`round ${round}: got ${got().slice(-4)}; ${client.log.slice(-2000)}`));
    if (isKill) gaps.push(Math.round(performance.now() - start));
  }
  assert.deepEqual(got(), raised);
  const count = (node) => client.read(node).then(({ value }) => value.value ?? value); // Milo wraps it
  assert.equal(await count(CUMULATED_SUBSCRIPTIONS), 1);
  const sessions = await count(CUMULATED_SESSIONS);
  gaps.sort((a, b) => a - b);
  t.diagnostic(`${sessions} Sessions; from a kill to the next value: median ${gaps[MISHAPS >> 1]} ms`);
  await client.disconnect();
}

describe("takeover", { concurrency: true }, () => {
  for (const name of CLIENTS) {
    test(`${name}, plain`, (t) => outlast(t, name, false));
    test(`${name}, encrypted`, (t) => outlast(t, name, true));
  }
});
