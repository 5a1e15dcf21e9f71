// Hot redundancy: node-opcua learns of the set from one server, and follows the ServiceLevel.
"use strict";

const assert = require("node:assert/strict");
const { spawnSync } = require("node:child_process");
const { test } = require("node:test");
const h = require("./harness");

const SPEED = "ns=2;s=Speed";
const SERVICE_LEVEL = "i=2267";
const REDUNDANCY = "i=2296";
const HOT = 3;
const HEALTHY = 200;

async function startNats() {
  const options = ["--jetstream", "--store_dir", h.tempDir(), "--addr", "127.0.0.1", "--port", "-1"];
  const nats = h.start("nats-server", options);
  await h.until(() => nats.errors().includes("Server is ready"));
  return `nats://${nats.errors().match(/127\.0\.0\.1:\d+/)[0]}`;
}

async function startHost(nats, name, space) {
  const replicator = h.start(h.PROGRAM, ["replicate", space, "--nats", nats, "--name", "g", "--host", name]);
  const stat = () => spawnSync(h.PROGRAM, ["stat", space, "--json", "--interval", "0"]).stdout;
  await h.until(() => JSON.parse(String(stat()) || "{}").replication?.in_touch);
  return { replicator, server: await h.serve(space, ...h.ALL_ROLES) };
}

async function joinServer({ discoveryUrls: [url] }) {
  const session = await h.connect(url);
  const subscription = await h.subscribe(session);
  const [level, speed] = [await h.monitor(subscription, SERVICE_LEVEL), await h.monitor(subscription, SPEED)];
  return { session, level: () => level.seen.at(-1)?.value.value, speed: () => speed.seen.at(-1) };
}

test("a client that knows one server finds the other, and moves when the primary fails", async () => {
  const nats = await startNats();
  const space = h.createSpace(h.PLANT);
  h.defer(() => spawnSync(h.PROGRAM, ["destroy", `${space}-b`]));
  const first = await startHost(nats, "a", space);
  await startHost(nats, "b", `${space}-b`);

  const scout = await h.connect(first.server.url);
  const { references } = await scout.browse({ nodeId: REDUNDANCY, resultMask: 63 });
  const child = (name) => references.find(({ browseName }) => browseName.name === name).nodeId;
  const valueOf = async (name) => (await scout.read({ nodeId: child(name) })).value.value;
  assert.equal(child("NonTransparentRedundancyType").value, 2039);
  assert.equal(await valueOf("RedundancySupport"), HOT);
  await h.until(async () => (await valueOf("ServerUriArray")).length === 2);
  const serverUris = await valueOf("ServerUriArray");
  assert.deepEqual(serverUris, [`urn:a:uaspace:${space}`, `urn:b:uaspace:${space}-b`]);
  const [a, b] = await Promise.all((await scout.client.findServers({ serverUris })).map(joinServer));

  const write = async ({ session }, speed) => h.writeValue(session, SPEED, "Double", speed);
  await h.until(() => a.level() >= HEALTHY && b.level() === 150);
  assert.equal(await write(b, 1), "BadNotWritable");
  assert.equal(await write(a, 2), "Good");
  await h.until(() => b.speed()?.value.value === 2);

  await first.replicator.stop("SIGKILL");
  await h.until(() => a.level() < HEALTHY && b.level() >= HEALTHY);
  assert.equal(await write(b, 3), "Good");
  await h.until(() => b.speed().value.value === 3 && b.speed().statusCode.name === "Good");
});
