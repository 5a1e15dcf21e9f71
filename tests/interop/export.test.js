// node-opcua loads our exports, and finds in them what it finds in the official files.
"use strict";

const assert = require("node:assert/strict");
const fs = require("node:fs");
const path = require("node:path");
const { test } = require("node:test");
const { createSpace, defer, opcua, tempDir, uaspace } = require("./harness");

const STANDARD = "http://opcfoundation.org/UA/";

function exportTo(folder, space, uri) {
  const file = path.join(folder, `${fs.readdirSync(folder).length}.xml`);
  fs.writeFileSync(file, uaspace("export", space, "--namespace", uri, { maxBuffer: 1 << 28 }));
  return file;
}

async function loadWithNodeOpcua(files) {
  const addressSpace = opcua.AddressSpace.create();
  defer(() => addressSpace.dispose());
  await opcua.generateAddressSpace(addressSpace, files);
  return addressSpace;
}

// DI leaves MaxInactiveLockTime to the server, and a space gives it a value.
const hasFilesValue = (node) =>
  node.nodeClass === opcua.NodeClass.Variable && node.browseName.name !== "MaxInactiveLockTime";

/** A line for each node of a namespace, with namespaces by URI. */
function describe(addressSpace, uri) {
  const named = (id) => `${addressSpace.getNamespaceUri(id.namespace)}#${id.value ?? id.name}`;
  const plain = (key, value) =>
    value?.namespace !== undefined && value.identifierType !== undefined ? named(value) : value;
  return [...addressSpace.getNamespace(uri).nodeIterator()]
    .map((node) => {
      const references = node.findReferencesEx("References", opcua.BrowseDirection.Forward);
      return JSON.stringify([
        named(node.nodeId),
        node.browseName.name,
        node.displayName[0].text,
        node.dataType && named(node.dataType),
        node.valueRank,
        node.accessLevel,
        references.map((each) => `${named(each.referenceType)} ${named(each.nodeId)}`).sort(),
        hasFilesValue(node) && node.$dataValue.value.value,
      ], plain);
    })
    .sort();
}

test("exports of official models read as the official files do", async () => {
  const space = createSpace("Machinery", "AutoID", "Machinery/Result");
  const uris = ["DI/", "IA/", "Machinery/", "AutoID/", "Machinery/Result/"].map((name) => STANDARD + name);
  const { standard, di, ia, machinery, autoId, machineryResult } = opcua.nodesets;
  const folder = tempDir();
  const ours = await loadWithNodeOpcua([STANDARD, ...uris].map((uri) => exportTo(folder, space, uri)));
  const official = await loadWithNodeOpcua([standard, di, ia, machinery, autoId, machineryResult]);
  const [found, expected] = [ours, official].map((each) => new Set(uris.flatMap((uri) => describe(each, uri))));
  const lacking = (all, some) => [...all].filter((line) => !some.has(line));
  assert.ok(expected.size > 1000);
  assert.deepEqual(lacking(found, expected), lacking(expected, found));
});

test("a plant that was built at run time is there, and writable", async () => {
  const space = createSpace("DI");
  uaspace("add", space, "/Objects/DeviceSet", "Line <1>", "--type", "FolderType", "--id", "ns=1;i=1");
  uaspace("add", space, "ns=1;i=1", "Speed", "--type", "Double", "--value", "1.5");
  uaspace("add", space, "ns=1;i=1", "Span", "--type", "Range", "--value", '{"Low":-1,"High":9}');
  const plant = exportTo(tempDir(), space, `urn:uaspace:${space}`);
  const addressSpace = await loadWithNodeOpcua([opcua.nodesets.standard, opcua.nodesets.di, plant]);
  const childOf = (node, name) =>
    node.findReferencesExAsObject("HierarchicalReferences").find((each) => each.browseName.name === name);
  const line = childOf(addressSpace.rootFolder.objects.deviceSet, "Line <1>");
  assert.equal(childOf(line, "Speed").readValue().value.value, 1.5);
  assert.equal(childOf(line, "Speed").userAccessLevel, 1 | 2 | 64);
  assert.equal(childOf(line, "Span").readValue().value.value.high, 9);
});
