// A mirror behind a connection that breaks. Its source is another space, behind a proxy.
"use strict";

const assert = require("node:assert/strict");
const { spawnSync } = require("node:child_process");
const { test } = require("node:test");
const h = require("./harness");
const { startProxy, typeOf } = require("./secure_harness");

const REQUESTS = { Browse: 527, CreateSubscription: 787 };
const SPEED = "/Objects/A/Pump/Speed";

function isRequest(chunk, service) {
  return typeOf(chunk) === "MSGF" && chunk[24] === 1 && chunk.readUInt16LE(26) === REQUESTS[service];
}

async function mirrorThroughProxy(...options) {
  const [source, space] = [h.createSpace(h.PLANT), h.createSpace()];
  const proxy = await startProxy(await h.serve(source));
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
  assert.equal(proxy.sent.filter((chunk) => isRequest(chunk, "CreateSubscription")).length, 1);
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
