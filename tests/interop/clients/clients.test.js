// Ordinary use, by each of four independent clients, of a model that the commands made.
"use strict";

const assert = require("node:assert/strict");
const { after, before, describe, test } = require("node:test");
const h = require("../harness");
const { addCheapUser, pki, startProxy } = require("../secure_harness");
const { CLIENTS, security, startClient, user } = require("./driver");

const SERVER = "i=2253";
const id = (name) => `ns=1;s=${name}`;
const good = (value) => ({ status: "Good", value });

const CURVE = [{ X: 1, Y: 2 }, { X: 3, Y: 4.5 }];
const STRUCTURES = {
  Batch: { Title: "Spülen", Mode: 5, Curve: CURVE },
  Order: { Batch: { Title: "Rinse", Mode: 0, Curve: CURVE }, Limit: 99 },
  Goal: { Position: CURVE[1] },
};

function createPlant() {
  const space = h.createSpace("DI");
  const batch = (input) => h.uaspace("batch", space, "-", { input });
  batch(`
    define Enumeration Mode --id ns=1;s=Mode --field Off --field Manual --field Auto=5
    define Structure Point --id ns=1;s=Point --field X:Double --field Y:Double
    define Structure Batch --id ns=1;s=Batch --field Title:String --field Mode:Mode --field Curve:Point[]
    define Structure Order --id ns=1;s=Order --field Batch:Batch --field Note:String? --field Limit:Double?
    define Union Goal --id ns=1;s=Goal --field Speed:Double --field Position:Point
    define DeviceType PumpType
    add /Objects Line --type FolderType
    add ns=1;s=Line Speed --type Double --value 12.5
    add ns=1;s=Line Steps --type Int32[] --value [1,2,3]
    add ns=1;s=Line Label --type String --value Kühler
    add ns=1;s=Line Serial --type String --value P-4711 --set AccessLevel=1
    add ns=1;s=Line Unset --type Double
    add /Objects Wide --type FolderType
    ${Array.from({ length: 3000 }, (_, i) => `add ns=1;s=Wide V${i} --type Byte`).join("\n")}
  `);
  batch(`
    add /Objects/DeviceSet Pump --id ns=1;s=Pump --type PumpType --optional Lock
    ${Object.entries(STRUCTURES).map(([type, value]) => `
      add /Objects The${type} --type 1:${type} --value '${JSON.stringify(value)}'
      add /Objects Copied${type} --type 1:${type}`).join("")}
  `);
  h.uaspace("trust", space, pki("Generic.pem"));
  addCheapUser(space, "joe");
  h.uaspace("role", "add", space, "Operator", "--user", "joe");
  return space;
}

function testClient(name) {
  let space, server, proxy, client, usual;
  const stored = (node) => h.uaspace("read", space, node);
  const connect = async (options) => {
    await client.disconnect();
    await client.connect(proxy.url, { ...usual, ...options });
  };

  /** Writes and raises from outside until the client's Subscription reports both. */
  async function assertSubscribed(value) {
    h.uaspace("write", space, id("Line.Speed"), `${value}`);
    await h.until(() => client.values.at(-1)?.value === value);
    await h.until(async () => {
      if (client.events.some((event) => event.message === `${value}`)) return true;
      h.uaspace("raise", space, "--message", `${value}`);
      await h.sleep(200);
    });
  }

  /** Waits until the client has reconnected by itself. */
  const reconnected = () => h.until(() => client.read(id("Line.Serial")).catch(() => h.sleep(100)));

  before(async () => {
    client = startClient(name);
    space = createPlant();
    server = await h.serve(space, "--secure", "--application-uri", "urn:host1:plant");
    proxy = await startProxy(server);
    usual = { security: security(space), user: user("joe") };
  });

  after(() => client.disconnect());

  test("connects with each policy and mode, and is told of a wrong password", async () => {
    await assert.rejects(connect({ user: { name: "joe", password: "guess" } }), /BadUserAccessDenied/);
    for (const policy of ["Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss", "Basic256Sha256"]) {
      for (const mode of ["Sign", "SignAndEncrypt"]) {
        await connect({ security: { ...usual.security, policy, mode } });
        assert.deepEqual(await client.read(id("Line.Speed")), good(12.5), `${policy} ${mode}`);
      }
    }
    assert.deepEqual(proxy.errors, []);
  });

  test("browses", async () => {
    const names = async (node) => (await client.browse(node)).map((child) => child.name);
    assert.deepEqual((await client.browse("i=85")).find((child) => child.name === "Line"), { node: id("Line"), name: "Line" });
    assert.deepEqual(await names(id("Line")), ["Speed", "Steps", "Label", "Serial", "Unset"]);
    assert.equal(new Set(await names(id("Wide"))).size, 3000);
  });

  test("reads", async () => {
    assert.deepEqual(await client.read(id("Line.Steps")), good([1, 2, 3]));
    assert.deepEqual(await client.read(id("Line.Label")), good("Kühler"));
    assert.deepEqual(await client.read(id("Nothing")), { status: "BadNodeIdUnknown", value: null });
    assert.deepEqual(await client.read(id("Line.Unset")), { status: "BadWaitingForInitialData", value: null });
  });

  test("is told that a steady value is current, and sees its own Session", async () => {
    const asked = Date.now();
    assert.ok((await client.serverTime(id("Line.Serial"))) >= asked - 1);
    const sessions = (await client.browse("i=3706")).filter((child) => child.node.startsWith("ns=1;g="));
    const details = await client.browse(sessions.at(-1).node);
    const { node } = details.find((child) => child.name === "SessionDiagnostics");
    const url = (await client.browse(node)).find((child) => child.name === "EndpointUrl");
    assert.deepEqual(await client.read(url.node), good(proxy.url));
  });

  test("finds the server's own URI, and its date", async () => {
    assert.deepEqual(await client.read("i=2254"), good(["urn:host1:plant"]));
    assert.ok((await client.read("i=2266")).value > Date.UTC(2020), "BuildDate");
  });

  test("writes", async () => {
    await client.write(id("Line.Speed"), "Double", 2.5);
    await assert.rejects(client.write(id("Line.Speed"), "String", "fast"), /BadTypeMismatch/);
    await assert.rejects(client.write(id("Line.Speed"), "Null", null), /BadTypeMismatch/);
    await assert.rejects(client.write(id("Line.Serial"), "String", "other"), /BadNotWritable/);
    assert.equal(stored(id("Line.Speed")), "2.5");
  });

  test("calls", async () => {
    const lock = (method, ...inputs) => client.call(id("Pump.Lock"), id(`Pump.Lock.${method}`), ...inputs);
    assert.deepEqual(await lock("InitLock", ["String", name]), [0]);
    assert.equal(stored(id("Pump.Lock.LockingUser")), "joe");
    assert.deepEqual(await lock("ExitLock"), [0]);
    await assert.rejects(lock("InitLock"), /BadArgumentsMissing/);
  });

  test("decodes and encodes the structures that were defined", async () => {
    await client.learn();
    // gopcua's declared structures have neither optional fields nor a switch.
    for (const type of name === "gopcua" ? ["Batch"] : Object.keys(STRUCTURES)) {
      assert.deepEqual(await client.read(id(`The${type}`)), good(STRUCTURES[type]));
      // Milo encodes a wrong mask when an absent optional field comes before one that is present.
      if (name === "milo" && type === "Order") continue;
      await client.copy(id(`The${type}`), id(`Copied${type}`));
      assert.equal(stored(id(`Copied${type}`)), stored(id(`The${type}`)));
    }
  });

  // asyncua's reader of dictionaries handles neither unions nor optional fields.
  const known = { asyncua: ["Batch"], "node-opcua": Object.keys(STRUCTURES) }[name];
  if (known) {
    test("decodes them by the type dictionary alone", async () => {
      const older = startClient(name);
      await older.connect(server.url, usual);
      await older.learn("dictionary");
      for (const type of known) assert.deepEqual(await older.read(id(`The${type}`)), good(STRUCTURES[type]));
      await older.disconnect();
    });
  }

  test("subscribes to values and Events, and refreshes Conditions", async () => {
    await client.monitor(id("Line.Speed"));
    const subscription = await client.monitorEvents(SERVER);
    await h.until(() => client.values.length > 0);
    assert.deepEqual(client.values, [{ node: id("Line.Speed"), ...good(Number(stored(id("Line.Speed")))) }]);
    await assertSubscribed(100);
    await client.call("i=2782", "i=3875", ["UInt32", subscription]);
    await h.until(() => client.events.some((event) => event.type === "i=2788"));
    assert.deepEqual(client.events.map((event) => event.type).filter((type) => type !== "i=2041"), ["i=2787", "i=2788"]);
  });

  test("goes on after its connection is cut", async () => {
    proxy.cut();
    await reconnected();
    await assertSubscribed(200);
  });

  test("goes on after the server restarts, and its old alias reaches no other node", async () => {
    const alias = await client.register(id("Line.Label"));
    assert.deepEqual(await client.read(alias), good("Kühler"));
    assert.equal(await server.stop(), 0);
    server = await h.serve(space, "--secure", "--listen", new URL(server.url).host);
    await reconnected();
    await assertSubscribed(300);
    await client.register(id("Line.Serial"));
    const { status, value } = await client.read(alias);
    assert.ok(status === "BadNodeIdUnknown" || value === "Kühler", `${status} ${value}`);
  });
}

describe("clients", { concurrency: true }, () => {
  for (const name of CLIENTS) describe(name, { concurrency: false }, () => testClient(name));
});
