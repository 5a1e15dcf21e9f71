// Runs one of the client programs of this folder, and turns its lines of JSON into calls.
"use strict";

const assert = require("node:assert/strict");
const { spawn } = require("node:child_process");
const { once } = require("node:events");
const fs = require("node:fs");
const path = require("node:path");
const readline = require("node:readline");
const h = require("../harness");
const { login, pki } = require("../secure_harness");

const BUILT = path.resolve(process.env.UASPACE_CLIENTS ?? path.join(__dirname, "../../../build/clients"));
const QUICK_JVM = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData"];

const PROGRAMS = {
  asyncua: [path.join(BUILT, "asyncua/bin/python"), path.join(__dirname, "asyncua/client.py")],
  milo: ["java", ...QUICK_JVM, "-cp", `${BUILT}/milo:${BUILT}/milo-libraries/*`, "MiloClient"],
  gopcua: [path.join(BUILT, "gopcua")],
  "node-opcua": [process.execPath, path.join(__dirname, "node-opcua/client.js")],
};

/** Each takes a port and a number of namespaces to put before its own, and prints a line. */
const SERVERS = {
  asyncua: [PROGRAMS.asyncua[0], path.join(__dirname, "asyncua/server.py")],
  milo: [...PROGRAMS.milo.slice(0, -1), "MiloServer"],
  "node-opcua": [process.execPath, path.join(__dirname, "node-opcua/server.js")],
};

/** The clients to test: all, or those that CLIENTS names. */
const CLIENTS = process.env.CLIENTS?.split(",") ?? Object.keys(PROGRAMS);

/** `security` for connect(), as the application Generic, which the space must trust. */
function security(space, policy = "Basic256Sha256", mode = "SignAndEncrypt") {
  const serverCertificate = path.join(h.tempDir(), "server.pem");
  fs.writeFileSync(serverCertificate, `${h.uaspace("certificate", space, "--pem")}\n`);
  const [certificate, key] = [pki("Generic.pem"), pki("client.key")];
  return { policy, mode, applicationUri: "urn:Generic", certificate, key, serverCertificate };
}

/** `user` for connect(). */
function user(name) {
  return { name, password: login(name).password };
}

/**
 * Starts a client's program. Each call gives the command's result, or rejects with the client's
 * error. What its Subscription reports is appended to `values` and `events`.
 */
function startClient(name) {
  const [program, ...args] = PROGRAMS[name];
  const child = spawn(program, args);
  const closed = once(child, "close");
  const waiting = [];
  const client = { name, child, values: [], events: [], log: "" };
  child.stderr.on("data", (text) => (client.log += text));
  child.stdin.on("error", () => {}); // `closed` tells
  readline.createInterface(child.stdout).on("line", (line) => {
    const { note, ...message } = JSON.parse(line);
    if (note) client[`${note}s`].push(message);
    else waiting.shift()(message);
  });
  h.defer(() => (child.kill("SIGKILL"), closed));

  async function ask(command, parameters) {
    child.stdin.write(`${JSON.stringify({ do: command, ...parameters })}\n`);
    const ended = closed.then(() => ({ error: `it ended: ${client.log}` }));
    const { error, result } = await Promise.race([new Promise((resolve) => waiting.push(resolve)), ended]);
    assert.ok(error === undefined, `${name}: ${command}: ${error}`);
    return result;
  }

  const typed = ([type, value]) => ({ type, value });
  return Object.assign(client, {
    connect: (url, options) => ask("connect", { url, ...options }),
    disconnect: () => ask("disconnect"),
    browse: (node) => ask("browse", { node }),
    read: (node) => ask("read", { node }),
    serverTime: (node) => ask("serverTime", { node }),
    write: (node, ...value) => ask("write", { node, value: typed(value) }),
    copy: (source, target) => ask("copy", { source, target }),
    call: (node, method, ...inputs) => ask("call", { node, method, inputs: inputs.map(typed) }),
    register: (node) => ask("register", { node }),
    add: (node, name, ...value) => ask("add", { node, name, value: typed(value) }),
    link: (source, target) => ask("link", { source, target }),
    learn: (source = "definitions") => ask("learn", { source }),
    monitor: (node) => ask("monitor", { node }),
    monitorEvents: (node) => ask("monitorEvents", { node }),
  });
}

module.exports = { CLIENTS, SERVERS, security, startClient, user };
