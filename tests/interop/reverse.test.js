// Reverse connect: node-opcua listens, and the server calls it.
"use strict";

const assert = require("node:assert/strict");
const { X509Certificate } = require("node:crypto");
const { test } = require("node:test");
const h = require("./harness");
const { addCheapUser, application, login, pki } = require("./secure_harness");

const SPEED = "ns=2;s=Speed";

test("a client that only listens gets a secure Session, and another after a restart", async () => {
  const listener = new h.opcua.ClientReverseConnect("opc.tcp://127.0.0.1:0");
  await listener.start();
  h.defer(() => listener.stop());
  const space = h.createSpace(h.PLANT);
  const serverUri = "urn:host1:plant";
  const pem = h.uaspace("certificate", space, "--pem", "--application-uri", serverUri);
  h.uaspace("trust", space, pki("Generic.pem"));
  addCheapUser(space, "joe");

  for (const speed of [1, 2]) {
    const url = `opc.tcp://127.0.0.1:${listener.listeningPort}`;
    const server = await h.serve(space, "--secure", "--workers", "2", "--reverse-connect", url);
    const client = h.createClient({ ...application(), serverCertificate: new X509Certificate(pem).raw });
    await client.connectReverse(listener, { serverUri, endpointUrl: server.url });
    const session = await client.createSession(login("joe"));
    const item = await h.monitor(await h.subscribe(session), SPEED);
    h.uaspace("write", space, SPEED, `${speed}`);
    await h.until(() => item.seen.at(-1)?.value.value === speed);
    await client.disconnect();
    assert.equal(await server.stop(), 0);
  }
});
