// What every interop test needs: spaces, servers and node-opcua clients. All that is made here is
// taken down, newest first, when the test file ends.
"use strict";

const assert = require("node:assert/strict");
const { spawn, spawnSync } = require("node:child_process");
const { once } = require("node:events");
const fs = require("node:fs");
const os = require("node:os");
const path = require("node:path");
const readline = require("node:readline");
const { after } = require("node:test");
const { setTimeout: sleep } = require("node:timers/promises");
const opcua = require("node-opcua");

const PROGRAM = path.resolve(process.env.UASPACE ?? path.join(__dirname, "../../build/bin/uaspace"));
const PLANT = path.join(__dirname, "plant.xml");
const PATIENCE_MS = 60000;
const ALL_ROLES = ["--anonymous-role", "Operator", "--anonymous-role", "ConfigureAdmin"];

const cleanups = [];
const folder = fs.mkdtempSync(path.join(os.tmpdir(), "uaspace-interop-"));
// Servers keep their certificates and users under these, and must not touch the real ones.
for (const name of ["XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME"]) process.env[name] = folder;
opcua.setWarningLogger(() => {});
opcua.setErrorLogger(() => {}); // it would print each refusal that a test expects

/** Has `cleanup` run when the test file ends. */
function defer(cleanup) {
  cleanups.push(cleanup);
}

after(async () => {
  const failures = [];
  while (cleanups.length > 0) await Promise.resolve().then(cleanups.pop()).catch((e) => failures.push(e));
  fs.rmSync(folder, { recursive: true, force: true });
  assert.deepEqual(failures, []);
});

/** A new folder. */
function tempDir() {
  return fs.mkdtempSync(path.join(folder, "dir-"));
}

/** Runs the program, which must succeed, and returns its output. A last object is spawn options. */
function uaspace(...args) {
  const options = typeof args.at(-1) === "object" ? args.pop() : {};
  const result = spawnSync(PROGRAM, args, { encoding: "utf8", timeout: PATIENCE_MS, ...options });
  assert.equal(result.status, 0, `uaspace ${args.join(" ")}: ${result.stderr ?? result.error}`);
  return result.stdout.trim();
}

/** Creates a space with those models, and returns its name. */
function createSpace(...models) {
  const space = `interop-${path.basename(folder).slice(-6)}-${cleanups.length}`;
  uaspace("create", space, "--max-size", "256M");
  defer(() => spawnSync(PROGRAM, ["destroy", space]));
  if (models.length > 0) uaspace("load", space, ...models);
  return space;
}

/** Starts a program. Gives { child, firstLine, errors(), stop(signal) }; stop gives the exit code. */
function start(program, args) {
  const child = spawn(program, args, { stdio: ["ignore", "pipe", "pipe"] });
  const closed = once(child, "close");
  let errors = "";
  child.stderr.on("data", (text) => (errors += text));
  const stop = async (signal = "SIGTERM") => {
    child.kill(signal);
    return (await closed)[0];
  };
  const kill = () => child.kill("SIGKILL");
  process.on("exit", kill).setMaxListeners(0);
  defer(stop);
  const firstLine = Promise.race([
    once(readline.createInterface(child.stdout), "line").then(([line]) => line),
    closed.then(() => assert.fail(`${program} ended: ${errors}`)),
  ]);
  firstLine.catch(() => {});
  return { child, firstLine, errors: () => errors, stop };
}

/** Serves a space on a free loopback port. Gives what start() does, and { url, workers }. */
async function serve(space, ...options) {
  const listen = options.includes("--listen") ? [] : ["--listen", "127.0.0.1:0"];
  const server = start(PROGRAM, ["serve", space, "--json", ...listen, ...options]);
  defer(async () => {
    if (server.child.killed || server.child.exitCode !== null) return;
    assert.equal(await server.stop(), 0, server.errors());
    assert.doesNotMatch(server.errors(), server.mayLoseWorkers ? /Sanitizer/ : /worker \d+/);
  });
  return Object.assign(server, JSON.parse(await server.firstLine));
}

let certificates;

/** A client that has not connected yet. `options` are node-opcua's. */
function createClient(options = {}) {
  if (!certificates) {
    certificates = new opcua.OPCUACertificateManager({
      rootFolder: path.join(folder, "client-pki"),
      automaticallyAcceptUnknownCertificate: true,
    });
    certificates.referenceCounter++; // or the first client to disconnect would dispose of it
    cleanups.unshift(() => certificates.dispose());
  }
  const client = opcua.OPCUAClient.create({
    clientCertificateManager: certificates,
    connectionStrategy: { maxRetry: 0 },
    defaultTransactionTimeout: PATIENCE_MS,
    requestedSessionTimeout: 10 * PATIENCE_MS,
    transportTimeout: PATIENCE_MS,
    ...options,
  });
  defer(() => client.disconnect());
  return client;
}

/** Connects and activates a Session, as `options.user` if given. The client is `session.client`. */
async function connect(url, { user, ...options } = {}) {
  const client = createClient(options);
  await client.connect(url);
  const session = await client.createSession(user);
  return Object.assign(session, { client });
}

/** Sends any request, and gives its response or throws. */
function transact(session, request) {
  return new Promise((resolve, reject) =>
    session.performMessageTransaction(request, (e, response) => (e ? reject(e) : resolve(response))),
  );
}

/** Waits until `condition` gives something true, and returns that. */
async function until(condition) {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await sleep(10)) {
    const result = await condition();
    if (result) return result;
  }
  assert.fail(`waited in vain for ${condition}`);
}

/** The names of StatusCodes, or of the results that have one. */
function statusNames(results) {
  return results.map((result) => (result.statusCode ?? result).name);
}

async function readValue(session, nodeId, attributeId = opcua.AttributeIds.Value) {
  const result = await session.read({ nodeId, attributeId });
  assert.equal(result.statusCode.name, "Good", `${nodeId}`);
  return result.value.value;
}

/** Writes a Value, and gives the name of the result. `dataType` is a name such as "Double". */
async function writeValue(session, nodeId, dataType, value) {
  const attributeId = opcua.AttributeIds.Value;
  return (await session.write({ nodeId, attributeId, value: { value: { dataType, value } } })).name;
}

function subscribe(session, parameters = {}) {
  return session.createSubscription2({
    requestedPublishingInterval: 20,
    requestedMaxKeepAliveCount: 500,
    requestedLifetimeCount: 10000,
    publishingEnabled: true,
    ...parameters,
  });
}

/** Monitors an Attribute. Gives the item; what it reports is appended to `item.seen`. */
async function monitor(subscription, target, parameters = {}) {
  const item = opcua.ClientMonitoredItem.create(
    subscription,
    { attributeId: opcua.AttributeIds.Value, ...(target.nodeId ? target : { nodeId: target }) },
    { samplingInterval: 10, queueSize: 100, discardOldest: true, ...parameters },
    opcua.TimestampsToReturn.Both,
  );
  item.seen = [];
  item.on("changed", (notification) => item.seen.push(notification));
  await new Promise((resolve, reject) => item.on("initialized", resolve).on("err", reject));
  return item;
}

/** Monitors a notifier. Gives an array to which each Event is appended, as { field: value }. */
async function monitorEvents(subscription, nodeId, fields, whereClause) {
  const filter = opcua.constructEventFilter(fields, whereClause);
  const target = { nodeId, attributeId: opcua.AttributeIds.EventNotifier };
  const item = await monitor(subscription, target, { filter, queueSize: 1000 });
  const events = [];
  item.on("changed", (values) =>
    events.push(Object.fromEntries(fields.map((field, i) => [field, values[i].value]))),
  );
  return events;
}

module.exports = {
  ALL_ROLES, PLANT, PROGRAM, connect, createClient, createSpace, defer, monitor, monitorEvents,
  opcua, readValue, serve, sleep, start, statusNames, subscribe, tempDir, transact, uaspace, until,
  writeValue,
};
