// What the security tests add to the harness: certificates, users, and a proxy that can see and
// change what a client sends to its own test server.
"use strict";

const assert = require("node:assert/strict");
const { spawnSync } = require("node:child_process");
const crypto = require("node:crypto");
const { once } = require("node:events");
const fs = require("node:fs");
const net = require("node:net");
const path = require("node:path");
const { connect, defer, opcua, tempDir, uaspace } = require("./harness");

const pkiFolder = tempDir();
const made = spawnSync("sh", [path.join(__dirname, "../security/make_pki.sh"), pkiFolder]);
assert.equal(made.status, 0, `${made.stderr}`);

/** The path of a file that make_pki.sh made. */
function pki(name) {
  return path.join(pkiFolder, name);
}

function securityFolder(space) {
  return path.join(process.env.XDG_STATE_HOME, "uaspace", space);
}

/** A user's credentials, for `options.user`. */
function login(userName, password = `${userName}'s pässword`) {
  return { type: opcua.UserTokenType.UserName, userName, password };
}

/** Writes a password file with Node's own scrypt, at a cost that keeps the tests quick. */
function addCheapUser(space, name) {
  const salt = crypto.randomBytes(16);
  const key = crypto.scryptSync(login(name).password, salt, 32, { N: 16, r: 1, p: 1 });
  const [a, b] = [salt, key].map((bytes) => bytes.toString("base64").replace(/=/g, ""));
  const file = path.join(securityFolder(space), "users/passwords", name);
  fs.writeFileSync(file, `$scrypt$ln=4,r=1,p=1$${a}$${b}\n`);
}

function certificateOf(name) {
  return new crypto.X509Certificate(fs.readFileSync(pki(`${name}.pem`)));
}

function thumbprintOf(name) {
  return certificateOf(name).fingerprint.replaceAll(":", "");
}

function certificateLogin(name, key) {
  return {
    type: opcua.UserTokenType.Certificate,
    certificateData: certificateOf(name).raw,
    privateKey: fs.readFileSync(pki(`${key}.key`), "utf8"),
  };
}

/** node-opcua's options for the application with that certificate. */
function application(name = "Generic", mode = "SignAndEncrypt", policy = "Basic256Sha256") {
  return {
    applicationName: name,
    applicationUri: `urn:${name}`,
    certificateFile: pki(`${name}.pem`),
    privateKeyFile: pki(name === "wide" ? "wide.key" : "client.key"),
    securityMode: opcua.MessageSecurityMode[mode],
    securityPolicy: opcua.SecurityPolicy[policy],
  };
}

/** Connects over a secure channel, knowing the server's certificate beforehand. */
function connectSecurely(server, options = {}) {
  server.certificate ??= new crypto.X509Certificate(uaspace("certificate", server.space, "--pem")).raw;
  return connect(server.url, { ...application(), serverCertificate: server.certificate, ...options });
}

/**
 * Relays to a server. `proxy.change(chunk)` gives the chunks to send in place of a client's;
 * `proxy.sent` and `proxy.received` list all chunks, and `proxy.errors` the server's refusals.
 * `proxy.answer(chunk)` gives the one in place of a server's. `proxy.cut()` drops all connections.
 */
async function startProxy(server) {
  const proxy = { ...server, change: (chunk) => [chunk], answer: (chunk) => chunk, sent: [], received: [], errors: [] };
  const eachChunk = (socket, handle) => {
    let rest = Buffer.alloc(0);
    socket.on("data", (bytes) => {
      rest = Buffer.concat([rest, bytes]);
      for (let size; rest.length >= 8 && (size = rest.readUInt32LE(4)) <= rest.length; ) {
        handle(Buffer.from(rest.subarray(0, size)));
        rest = rest.subarray(size);
      }
    });
  };
  const sockets = [];
  const listener = net.createServer((near) => {
    const far = net.connect(Number(new URL(server.url).port), "127.0.0.1");
    sockets.push(near, far);
    for (const [one, other] of [[near, far], [far, near]])
      one.setNoDelay().on("error", () => {}).on("close", () => other.end());
    eachChunk(near, (chunk) => {
      proxy.sent.push(chunk);
      for (const changed of proxy.change(chunk)) far.write(changed);
    });
    eachChunk(far, (chunk) => {
      proxy.received.push(chunk);
      if (typeOf(chunk) === "ERRF") proxy.errors.push(opcua.coerceStatusCode(chunk.readUInt32LE(8)).name);
      near.write(proxy.answer(chunk));
    });
  });
  await once(listener.listen(0, "127.0.0.1"), "listening");
  proxy.farPort = () => sockets.at(-1)?.localPort;
  proxy.cut = () => sockets.splice(0).forEach((socket) => socket.destroy());
  defer(() => {
    proxy.cut();
    listener.close();
  });
  proxy.url = `opc.tcp://127.0.0.1:${listener.address().port}`;
  return proxy;
}

function typeOf(chunk) {
  return chunk.toString("latin1", 0, 4);
}

module.exports = {
  addCheapUser, application, certificateLogin, connectSecurely, login, pki, securityFolder,
  startProxy, thumbprintOf, typeOf,
};
