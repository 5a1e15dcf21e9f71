// node-opcua, driven by lines of JSON as ../../README.md describes.
"use strict";

const { X509Certificate } = require("node:crypto");
const fs = require("node:fs");
const readline = require("node:readline");
const opcua = require("node-opcua-client");
const { DataTypeExtractStrategy, getExtraDataTypeManager } = require("node-opcua-client-dynamic-extension-object");

const { AttributeIds, TimestampsToReturn } = opcua;
const say = (message) => process.stdout.write(`${JSON.stringify(message)}\n`);
console.log = console.error; // node-opcua logs there

let client, session, subscription;

/** A value in the terms of JSON. A structure is an object of the fields that it has. */
function plain(value) {
  if (value === null || typeof value !== "object") return value ?? null;
  if (value instanceof opcua.Variant) return plain(value.value);
  if (value instanceof opcua.LocalizedText) return value.text;
  if (value instanceof opcua.NodeId) return value.toString().replace(/^ns=0;/, "");
  if (value instanceof Date) return value.getTime();
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return Array.from(value, plain);
  if (!value.schema?.fields?.length) throw new Error(`node-opcua could not decode ${value.nodeId}`);
  const fields = value.schema.fields.map(({ name, originalName }) => [originalName, plain(value[name])]);
  return Object.fromEntries(fields.filter(([name, field]) => name !== "SwitchField" && field !== null));
}

const variant = ({ type, value }) => ({ dataType: type, value });
const described = ({ statusCode, value }) => ({ status: statusCode.name, value: plain(value) });

function check(statusCode) {
  if (!statusCode.isGood()) throw new Error(statusCode.name);
}

async function write(nodeId, value) {
  check(await session.write({ nodeId, attributeId: AttributeIds.Value, value: { value } }));
}

async function createItem(target, parameters, report) {
  // The usual lifetime of 60 cycles would make the tests depend on the machine's load. And after a
  // keep-alive, node-opcua does not ask for the next message again if that is lost.
  const patience = { requestedMaxKeepAliveCount: 400, requestedLifetimeCount: 1200 };
  subscription ??= await session.createSubscription2({ requestedPublishingInterval: 50, publishingEnabled: true, ...patience });
  const item = opcua.ClientMonitoredItem.create(subscription, target, parameters, TimestampsToReturn.Both);
  item.on("changed", report);
  await new Promise((resolve, reject) => item.on("initialized", resolve).on("err", reject));
}

const commands = {
  async connect({ url, security, user }) {
    client = opcua.OPCUAClient.create(
      security && {
        applicationUri: security.applicationUri,
        certificateFile: security.certificate,
        privateKeyFile: security.key,
        serverCertificate: new X509Certificate(fs.readFileSync(security.serverCertificate)).raw,
        securityMode: opcua.MessageSecurityMode[security.mode],
        securityPolicy: opcua.SecurityPolicy[security.policy],
      },
    );
    await client.connect(url);
    const type = opcua.UserTokenType.UserName;
    session = await client.createSession(user && { type, userName: user.name, password: user.password });
  },

  async disconnect() {
    await session?.close();
    await client?.disconnect();
    client = session = subscription = undefined;
  },

  async browse({ node }) {
    const wanted = { nodeId: node, referenceTypeId: "HierarchicalReferences", includeSubtypes: true, resultMask: 63 };
    const { references } = await opcua.browseAll(session, wanted);
    return references.map((child) => ({ node: plain(child.nodeId), name: child.browseName.name }));
  },

  read: async ({ node }) => described(await session.read({ nodeId: node })),
  serverTime: async ({ node }) => plain((await session.read({ nodeId: node })).serverTimestamp),
  write: ({ node, value }) => write(node, variant(value)),
  copy: async ({ source, target }) => write(target, (await session.read({ nodeId: source })).value),
  register: async ({ node }) => plain((await session.registerNodes([node]))[0]),

  async call({ node, method, inputs }) {
    const result = await session.call({ objectId: node, methodId: method, inputArguments: inputs.map(variant) });
    check(result.statusCode);
    return plain(result.outputArguments ?? []);
  },

  async learn({ source }) {
    await getExtraDataTypeManager(session, source === "dictionary" ? DataTypeExtractStrategy.Force103 : undefined);
  },

  monitor: ({ node }) =>
    createItem({ nodeId: node, attributeId: AttributeIds.Value }, { samplingInterval: 50, queueSize: 10 }, (data) =>
      say({ note: "value", node, ...described(data) }),
    ),

  async monitorEvents({ node }) {
    const filter = opcua.constructEventFilter(["EventType", "Message"]);
    await createItem({ nodeId: node, attributeId: AttributeIds.EventNotifier }, { filter, queueSize: 1000 }, (fields) =>
      say({ note: "event", type: plain(fields[0]), message: plain(fields[1]) }),
    );
    return subscription.subscriptionId;
  },
};

async function main() {
  for await (const line of readline.createInterface(process.stdin)) {
    const request = JSON.parse(line);
    await commands[request.do](request).then(
      (result) => say({ result: result ?? null }),
      (error) => say({ error: String(error) }),
    );
  }
  await commands.disconnect();
  process.exit();
}

main();
