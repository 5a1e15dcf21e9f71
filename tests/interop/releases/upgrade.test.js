// The way of docs/reference/upgrading.md, from a real build of the release in UASPACE_RELEASE.
"use strict";

const assert = require("node:assert/strict");
const { spawnSync } = require("node:child_process");
const path = require("node:path");
const { test } = require("node:test");
const { PLANT, PROGRAM, defer, opcua, readValue, serve, tempDir, uaspace, writeValue } = require("../harness");
const { connectSecurely, login, pki } = require("../secure_harness");

const RELEASE = path.resolve(process.env.UASPACE_RELEASE);
const space = `interop-upgrade-${process.pid}`;
const data = path.join(tempDir(), "data");
defer(() => spawnSync(PROGRAM, ["destroy", space]));

function run(program, args, options) {
  const result = spawnSync(program, args, { encoding: "utf8", maxBuffer: 1 << 28, ...options });
  assert.equal(result.status, 0, `${program} ${args.join(" ")}: ${result.stderr ?? result.error}`);
  return result.stdout.trim();
}

const released = (args, input) => run(path.join(RELEASE, "bin/uaspace"), args, { input });

/** Every node's NodeId, names, class, type and path. */
const nodesOf = (json) => JSON.parse(json).map((node) => JSON.stringify(node));

test("a plant and its security folder carry on", async () => {
  released(["create", space, "--data-dir", data, "--max-size", "64M"]);
  released(["load", space, "DI", "Machinery", PLANT]);
  released(["add", space, "/Objects", "Limit", "--type", "Double", "--value", "1"]);
  released(["write", space, "/Objects/Limit", "80"]);
  released(["checkpoint", space]);
  released(["add", space, "/Objects", "InJournal", "--type", "String", "--value", "kept"]);
  released(["user", "add", space, "Kim"], `${login("Kim").password}\n`);
  released(["role", "add", space, "Operator", "--user", "Kim"]);
  released(["trust", space, pki("Generic.pem")]);
  const certificate = released(["certificate", space, "--pem"]);
  const nodes = nodesOf(released(["find", space, "--json"]));

  const refusal = spawnSync(PROGRAM, ["read", space, "/Objects/Limit"], { encoding: "utf8" });
  assert.match(refusal.stderr, /BadInvalidState.*layout.*data directory/);

  released(["destroy", space]);
  uaspace("create", space, "--data-dir", data, "--max-size", "64M");
  uaspace("check", space);
  const restored = new Set(nodesOf(uaspace("find", space, "--json", { maxBuffer: 1 << 28 })));
  assert.ok(nodes.length > 5000);
  assert.deepEqual(nodes.filter((node) => !restored.has(node)), []);
  assert.equal(uaspace("read", space, "/Objects/InJournal"), "kept");
  assert.equal(uaspace("certificate", space, "--pem"), certificate);

  const server = Object.assign(await serve(space, "--secure"), { space });
  const session = await connectSecurely(server, { user: login("Kim") });
  assert.equal(await readValue(session, "ns=1;s=Limit"), 80);
  await writeValue(session, "ns=1;s=Limit", opcua.DataType.Double, 90);
  assert.equal(uaspace("read", space, "/Objects/Limit"), "90");
});

test("programs that were built against the release run with this library", () => {
  const env = { ...process.env, LD_LIBRARY_PATH: path.join(path.dirname(PROGRAM), "../lib") };
  const example = (name) => path.join(RELEASE, "examples", name);
  assert.ok(run("ldd", [example("first_read")], { env }).includes(env.LD_LIBRARY_PATH));
  run(example("model_builder"), [space, "Pump1"], { env });
  uaspace("write", space, "ns=1;s=Pump1.Speed", "7.5");
  assert.equal(run(example("first_read"), [space], { env }), "7.5");
});
