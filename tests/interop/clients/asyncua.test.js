// What only asyncua does: a SourceTimestamp with every write, and each Reference from both ends.
"use strict";

const assert = require("node:assert/strict");
const { before, test } = require("node:test");
const h = require("../harness");
const { startClient } = require("./driver");

const LEVEL = "ns=2;s=Level"; // its model allows no timestamps
let space, client;

async function connectTo(...options) {
  await client.disconnect();
  await client.connect((await h.serve(space, ...h.ALL_ROLES, ...options)).url);
}

before(() => {
  client = startClient("asyncua");
  space = h.createSpace(h.PLANT);
});

test("a loaded Variable takes its write once the server ignores timestamps", async () => {
  await connectTo();
  await assert.rejects(client.write(LEVEL, "Double", 2.5), /BadWriteNotSupported/);
  await connectTo("--ignore-timestamps");
  await client.write(LEVEL, "Double", 2.5);
  assert.equal(h.uaspace("read", space, LEVEL), "2.5");
});

test("it adds a Variable, and a Reference in both directions", async () => {
  await connectTo();
  const node = await client.add("ns=2;s=Pump", "Flow", "Double", 1.5);
  await client.link("i=85", node);
  assert.equal(h.uaspace("read", space, "/Objects/Flow"), "1.5");
  await assert.rejects(client.write(node, "Double", 2), /BadNotWritable/);
});
