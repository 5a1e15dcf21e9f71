// A mirror behind a connection that breaks. Its source is another space, behind a proxy.
"use strict";

const assert = require("node:assert/strict");
const { spawnSync } = require("node:child_process");
const fs = require("node:fs");
const path = require("node:path");
const { test } = require("node:test");
const h = require("./harness");
const { addCheapUser, login, startProxy, typeOf } = require("./secure_harness");

const REQUESTS = { ActivateSession: 467, Browse: 527, Write: 673, CreateSubscription: 787, Publish: 826, TransferSubscriptions: 841 };
const BAD = { InternalError: 0x80020000, SessionIdInvalid: 0x80250000, NoContinuationPoints: 0x804b0000, ResponseTooLarge: 0x80b90000, ServerTooBusy: 0x80ee0000 };
const NO_SERVICE = 9999;
const SERVICE_RESULT = 40; // where these lie in a response without security
const RESULT_COUNT = 52;
const SPEED = "/Objects/A/Pump/Speed";

function isRequest(chunk, service) {
  return typeOf(chunk) === "MSGF" && chunk[24] === 1 && chunk.readUInt16LE(26) === REQUESTS[service];
}

function isResponse(chunk, service) {
  return typeOf(chunk) === "MSGF" && chunk[24] === 1 && chunk.readUInt16LE(26) === REQUESTS[service] + 3;
}

/** Has the proxy give each response of `service` the result that `verdict` gives, if it gives one. */
function overrule(proxy, service, verdict) {
  proxy.answer = (chunk) => {
    const status = isResponse(chunk, service) && verdict();
    if (status) chunk.writeUInt32LE(status, SERVICE_RESULT);
    return chunk;
  };
}

/** Has the proxy answer for each node of a Browse with the status that `verdict` gives for so many. */
function failBrowses(proxy, verdict) {
  proxy.answer = (chunk) => {
    const count = isResponse(chunk, "Browse") && chunk.readUInt32LE(RESULT_COUNT);
    const status = count && verdict(count, chunk);
    if (!status) return chunk;
    const result = Buffer.alloc(12, 0xff); // no continuation point, and no References
    result.writeUInt32LE(status);
    const failed = Buffer.concat([chunk.subarray(0, RESULT_COUNT + 4), ...Array(count).fill(result), Buffer.alloc(4)]);
    failed.writeUInt32LE(failed.length, 4);
    return failed;
  };
}

function countRequests(proxy, service) {
  return proxy.sent.filter((chunk) => isRequest(chunk, service)).length;
}

/** A first argument that is a function gets the proxy, the source and the space before the mirror starts. */
async function mirrorThroughProxy(...options) {
  const prepare = typeof options[0] === "function" ? options.shift() : () => {};
  const [source, space] = [h.createSpace(h.PLANT), h.createSpace()];
  const proxy = await startProxy(await h.serve(source, "--anonymous-role", "Operator"));
  prepare(proxy, source, space);
  const mirror = h.start(h.PROGRAM, ["mirror", space, proxy.url, "--at", "/Objects/A", "--interval", "20ms", "--timeout", "60s", ...options]);
  await mirror.firstLine;
  const shows = (node, text) => spawnSync(h.PROGRAM, ["read", space, node], { encoding: "utf8" }).stdout.trim() === text;
  return { source, space, proxy, mirror, shows };
}

test("after a cut the Subscription goes on, and each Event is raised once", async () => {
  const { source, space, proxy, mirror, shows } = await mirrorThroughProxy("--rescan", "0");
  const session = await h.connect((await h.serve(space)).url);
  const events = await h.monitorEvents(await h.subscribe(session), "i=2253", ["Message"]);
  const raised = () => events.map((event) => event.Message?.text).filter((text) => /^Jam/.test(text));
  for (const round of ["1", "2", "3"]) {
    // The proxy stands still during a command, so what the source publishes for it is lost.
    h.uaspace("raise", source, "/Objects/Pump", "--message", `Jam ${round}`);
    h.uaspace("write", source, "/Objects/Pump/Speed", round);
    proxy.cut();
    await h.until(() => shows(SPEED, round));
  }
  await h.until(() => raised().length >= 3);
  assert.deepEqual(raised(), ["Jam 1", "Jam 2", "Jam 3"]);
  assert.equal(countRequests(proxy, "CreateSubscription"), 1);
  assert.equal(await mirror.stop(), 0);
});

test("a browse that fails halfway deletes nothing", async () => {
  const { source, space, proxy, mirror, shows } = await mirrorThroughProxy("--rescan", "50ms");
  const nodes = () => JSON.parse(h.uaspace("stat", space, "--json")).nodes;
  const counted = nodes();
  let [browses, cuts] = [0, 0];
  proxy.change = (chunk) => {
    if (!isRequest(chunk, "Browse") || ++browses % 3 !== 0) return [chunk];
    cuts++;
    proxy.cut();
    return [];
  };
  await h.until(() => cuts > 0);
  h.uaspace("delete", source, "/Objects/Pump/Serial");
  await h.until(() => cuts > 2);
  assert.deepEqual(nodes(), counted);
  proxy.change = (chunk) => [chunk];
  await h.until(() => shows(SPEED, "12.5") && JSON.stringify(nodes()) !== JSON.stringify(counted));
  assert.doesNotMatch(h.uaspace("browse", space, "/Objects/A/Pump"), /Serial/);
  assert.equal(await mirror.stop(), 0);
});

test("a source that refuses every Publish is polled, until the next connection", async () => {
  const disguise = (chunk) => {
    if (isRequest(chunk, "Publish")) chunk.writeUInt16LE(NO_SERVICE, 26);
    return [chunk];
  };
  const refuse = (proxy) => (proxy.change = disguise);
  const { source, proxy, mirror, shows } = await mirrorThroughProxy(refuse, "--rescan", "0");
  assert.match(await mirror.firstLine, / 0 values monitored/);
  assert.match(mirror.errors(), /does not publish \(BadServiceUnsupported\)/);
  h.uaspace("write", source, "/Objects/Pump/Speed", "3");
  await h.until(() => shows(SPEED, "3"));
  assert.equal(countRequests(proxy, "CreateSubscription"), 2);
  proxy.change = (chunk) => [chunk];
  proxy.cut();
  await h.until(() => countRequests(proxy, "CreateSubscription") === 3);
  h.uaspace("write", source, "/Objects/Pump/Speed", "4");
  await h.until(() => shows(SPEED, "4"));
  assert.equal(await mirror.stop(), 0);
});

test("a new Session takes over the Subscriptions of the lost one", async () => {
  const password = path.join(h.tempDir(), "password");
  fs.writeFileSync(password, login("ann").password, { mode: 0o600 });
  const addUser = (_, source, space) => {
    addCheapUser(source, "ann");
    h.uaspace("role", "add", source, "Observer", "--user", "ann");
    const certificate = path.join(h.tempDir(), "source.pem");
    fs.writeFileSync(certificate, h.uaspace("certificate", source, "--pem"));
    h.uaspace("trust", space, certificate);
  };
  const { source, proxy, mirror, shows } = await mirrorThroughProxy(addUser, "--policy", "None", "--user", "ann", "--password-file", password);
  let activations = 0;
  overrule(proxy, "ActivateSession", () => ++activations === 1 && BAD.SessionIdInvalid);
  proxy.cut();
  h.uaspace("write", source, "/Objects/Pump/Speed", "3");
  await h.until(() => shows(SPEED, "3"));
  assert.equal(countRequests(proxy, "TransferSubscriptions"), 1);
  assert.equal(countRequests(proxy, "CreateSubscription"), 1);
  assert.equal(await mirror.stop(), 0);
});

test("a busy source gets a longer rest each time", async () => {
  const times = [];
  const refuse = (proxy) => overrule(proxy, "Browse", () => times.push(performance.now()) <= 4 && BAD.ServerTooBusy);
  const { mirror, shows } = await mirrorThroughProxy(refuse, "--rescan", "0");
  for (let i = 0; i < 4; i++) assert.ok(times[i + 1] - times[i] >= 95 * 2 ** i, `${times}`);
  assert.ok(shows(SPEED, "12.5"));
  assert.doesNotMatch(mirror.errors(), /trying again/);
  assert.equal(await mirror.stop(), 0);
});

test("a source without continuation points to spare is browsed in smaller requests", async () => {
  let refusals = 0;
  const refuse = (proxy) => failBrowses(proxy, (count) => count > 4 && ++refusals && BAD.NoContinuationPoints);
  const { mirror, shows } = await mirrorThroughProxy(refuse, "--rescan", "0");
  assert.ok(refusals > 0 && shows(SPEED, "12.5"));
  assert.doesNotMatch(mirror.errors(), /nothing is deleted|trying again/);
  assert.equal(await mirror.stop(), 0);
});

test("a Bad result for a node's References deletes nothing", async () => {
  const { source, space, proxy, mirror, shows } = await mirrorThroughProxy("--rescan", "50ms");
  let failures = 0;
  failBrowses(proxy, (_, chunk) => chunk.includes("Speed") && ++failures && BAD.InternalError);
  await h.until(() => failures > 0);
  h.uaspace("delete", source, "/Objects/Pump/Serial");
  await h.until(() => failures > 3);
  assert.match(mirror.errors(), /BadInternalError for the References of .*nothing is deleted/);
  const hasSerial = () => /Serial/.test(h.uaspace("browse", space, "/Objects/A/Pump"));
  assert.ok(hasSerial() && shows(SPEED, "12.5"));
  failBrowses(proxy, () => 0);
  await h.until(() => !hasSerial());
  assert.equal(await mirror.stop(), 0);
});

test("a Bad result on the way to --from is tried again", async () => {
  let browses = 0;
  const refuse = (proxy) => failBrowses(proxy, () => ++browses === 1 && BAD.InternalError);
  const { mirror, shows } = await mirrorThroughProxy(refuse, "--from", "/Objects/Pump");
  assert.ok(shows("/Objects/A/Speed", "12.5"));
  assert.equal(await mirror.stop(), 0);
});

test("a write whose answer cannot be used is not called refused, nor sent again", async () => {
  const { source, space, proxy, mirror } = await mirrorThroughProxy("--rescan", "0");
  overrule(proxy, "Write", () => BAD.ResponseTooLarge);
  const writer = h.start(h.PROGRAM, ["write", space, SPEED, "3"]);
  await assert.rejects(writer.firstLine, /BadResponseTooLarge.*may have acted/);
  assert.equal(h.uaspace("read", source, "/Objects/Pump/Speed"), "3");
  assert.equal(countRequests(proxy, "Write"), 1);
  assert.equal(await mirror.stop(), 0);
});
