// Mirrors servers of other stacks, and compares a crawl through our server with a direct one.
"use strict";

const assert = require("node:assert/strict");
const { spawnSync } = require("node:child_process");
const { once } = require("node:events");
const fs = require("node:fs");
const net = require("node:net");
const path = require("node:path");
const { before, describe, test } = require("node:test");
const h = require("../harness");
const { CLIENTS, SERVERS } = require("./driver");
const { crawl } = require("./mirror-crawl");

const PATIENT = ["--timeout", "60s", "--interval", "100ms"];

async function freePort() {
  const listener = net.createServer();
  await once(listener.listen(0, "127.0.0.1"), "listening");
  const { port } = listener.address();
  await once(listener.close(), "close");
  return port;
}

async function startSource(name, port, shift) {
  const [program, ...args] = SERVERS[name];
  const server = h.start(program, [...args, `${port}`, `${shift}`]);
  await server.firstLine;
  return Object.assign(server, { url: `opc.tcp://127.0.0.1:${port}` });
}

async function startMirror(space, url, at, ...options) {
  const mirror = h.start(h.PROGRAM, ["mirror", space, url, "--at", at, "--json", ...PATIENT, ...options]);
  mirror.announcements = 0;
  mirror.child.stdout.on("data", (text) => (mirror.announcements += `${text}`.split('"url"').length - 1));
  return Object.assign(mirror, JSON.parse(await mirror.firstLine));
}

/** What `read` prints, be it a value or a Bad status. */
function shown(space, node) {
  const { stdout, stderr } = spawnSync(h.PROGRAM, ["read", space, node], { encoding: "utf8" });
  return `${stdout}${stderr}`.trim();
}

for (const name of CLIENTS.filter((client) => client in SERVERS)) {
  describe(`a ${name} server`, () => {
    const own = (folder, id) => `nsu=urn:uaspace:mirror:${folder}:urn:plc;s=${id}`;
    let space, port, source, mirrors, ours;

    async function assertCrawlsAgree(t) {
      const session = await h.connect(source.url);
      const direct = await crawl(session, "i=85");
      await session.client.disconnect();
      for (const folder of ["A", "B"]) {
        const copy = await crawl(ours, `ns=1;s=i=85.${folder}`);
        assert.deepEqual([...copy.keys()].sort(), [...direct.keys()].sort());
        for (const [id, node] of direct) assert.deepEqual({ id, ...copy.get(id) }, { id, ...node });
      }
      assert.ok(direct.has("urn:plc;s=Speed"));
      t.diagnostic(`${direct.size} nodes agree; ${mirrors[0].monitored} monitored, ${mirrors[0].polled} polled`);
    }

    before(async () => {
      space = h.createSpace("DI", "Machinery");
      port = await freePort();
      source = await startSource(name, port, 0);
      mirrors = [];
      for (const folder of ["A", "B"]) mirrors.push(await startMirror(space, source.url, `/Objects/${folder}`));
      ours = await h.connect((await h.serve(space, ...h.ALL_ROLES)).url);
    });

    test("two copies each agree with a direct crawl", assertCrawlsAgree);

    test("values keep the indexes of their own copy", () => {
      for (const folder of ["A", "B"]) {
        const { Value } = JSON.parse(h.uaspace("read", space, own(folder, "Link"), "--json"));
        assert.equal(Value, own(folder, "Speed"));
        if (name === "asyncua") {
          const route = JSON.parse(h.uaspace("read", space, own(folder, "Route"), "--json")).Value;
          assert.deepEqual([route.Length, route.To], [7, own(folder, "Speed")]);
        }
      }
    });

    test("its limits on monitored items are kept", () => {
      const { monitored, polled } = mirrors[0];
      if (name === "milo") assert.ok(monitored > 0 && polled > 1000, "the rest is polled");
      else assert.ok(polled === 0 && monitored > (name === "asyncua" ? 0 : 50), "a full Subscription gets a second");
    });

    test("a write and a call reach it, and its Event comes back", async () => {
      const events = await h.monitorEvents(await h.subscribe(ours), "i=2253", ["Message"]);
      h.uaspace("write", space, own("A", "Speed"), "7.25");
      assert.equal(shown(space, own("A", "Speed")), "7.25");
      await h.until(() => shown(space, own("B", "Speed")) === "7.25");
      assert.match(h.uaspace("call", space, own("A", "Plc"), own("A", "Twice"), "21"), /\b42\b/);
      await h.until(() => events.some((event) => event.Message?.text === "Doubled"));
      assert.doesNotMatch(mirrors[0].errors(), /without its own fields/);
    });

    if (name === "node-opcua") {
      test("its device has the space's DI types, and its own lock", () => {
        const device = "/Objects/A/DeviceSet/Pump1";
        assert.equal(shown(space, `${device}/SerialNumber`), "S-17");
        assert.match(h.uaspace("call", space, `${device}/Lock`, "InitLock", "test"), /4711/);
        assert.doesNotMatch(h.uaspace("find", space, "DeviceType", "--json"), /mirror:[^"]*UA\/DI/);
      });

      test("each policy works with a password, once the certificate is trusted", async () => {
        const file = path.join(h.tempDir(), "password");
        fs.writeFileSync(file, "secret\n", { mode: 0o600 });
        const login = ["--user", "joe", "--password-file", file, "--include", "Plc/Speed"];
        const refused = spawnSync(h.PROGRAM, ["mirror", space, source.url, "--at", "/Objects/S", ...login, ...PATIENT], { encoding: "utf8" });
        assert.equal(refused.status, 1);
        h.uaspace("trust", space, /uaspace trust \S+ (\w+)/.exec(refused.stderr)[1]);
        for (const policy of ["None", "Aes128_Sha256_RsaOaep", "Basic256Sha256", "Aes256_Sha256_RsaPss"]) {
          const mirror = await startMirror(space, source.url, "/Objects/S", "--policy", policy, ...login);
          assert.equal(shown(space, "/Objects/S/Plc/Speed"), "7.25");
          assert.equal(await mirror.stop(), 0);
        }
      });
    }

    test("the copies survive a restart with another namespace table", async (t) => {
      const nodes = () => JSON.parse(h.uaspace("stat", space, "--json")).nodes;
      const counted = nodes();
      await source.stop("SIGKILL");
      await h.until(() => /BadNoCommunication/.test(shown(space, own("A", "Speed"))));
      source = await startSource(name, port, 2);
      await h.until(() => mirrors.every((mirror) => mirror.announcements === 2));
      assert.equal(shown(space, own("A", "Speed")), "1.5");
      await assertCrawlsAgree(t);
      assert.deepEqual(nodes(), counted);
      for (const mirror of mirrors) assert.equal(await mirror.stop(), 0, mirror.errors());
      await source.stop("SIGKILL");
    });
  });
}
