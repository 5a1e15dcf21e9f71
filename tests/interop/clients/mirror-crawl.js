// Crawls what lies below a node, in a form that does not depend on namespace indexes, nor on whether
// a node is a mirror's copy.
"use strict";

const h = require("../harness");

const { opcua } = h;
const ATTRIBUTES = ["NodeClass", "BrowseName", "DisplayName", "Description", "DataType", "ValueRank", "ArrayDimensions", "AccessLevel", "EventNotifier", "Executable", "Value"];
const HISTORY_AND_SEMANTIC_BITS = 4 | 8 | 16;

/** A plain form of any value. `uris` is the server's namespace table. */
function plain(value, uris) {
  if (value === null || value === undefined || value === "") return null;
  if (value instanceof opcua.NodeId)
    return `${uris[value.namespace]};${new opcua.NodeId(value.identifierType, value.value, 0).toString().replace("ns=0;", "")}`;
  if (value instanceof opcua.QualifiedName) return `${uris[value.namespaceIndex]};${value.name}`;
  if (value instanceof opcua.LocalizedText) return plain(value.text);
  if (value instanceof Date) return opcua.isMinDate(value) ? null : value.toISOString();
  if (Buffer.isBuffer(value)) return value.length ? value.toString("base64") : null;
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return value.length ? Array.from(value, (each) => plain(each, uris)) : null;
  if (typeof value !== "object") return value;
  const fields = Object.entries(value).filter(([name]) => !name.startsWith("_"));
  return Object.fromEntries(fields.map(([name, field]) => [name, plain(field, uris)]));
}

function describe(results, uris) {
  const node = {};
  ATTRIBUTES.forEach((name, i) => {
    node[name] = results[i].statusCode.isBad() ? null : plain(results[i].value.value, uris);
  });
  if (node.NodeClass !== opcua.NodeClass.Variable) node.Value = null;
  const name = node.BrowseName.split(";").at(-1);
  // A space keeps its own versions and no history. The body of a Route has an index in it.
  if (name === "NodeVersion") node.Value = node.AccessLevel = null;
  if (name === "Route") delete node.Value.buffer;
  node.AccessLevel &= /putArguments$/.test(name) ? 1 : ~HISTORY_AND_SEMANTIC_BITS;
  return node;
}

/** A Map from NodeId to Attributes and forward References, of all but the standard's nodes. */
async function crawl(session, top) {
  const table = await h.readValue(session, "i=2255");
  const uris = table.map((uri) => uri.replace(/^urn:uaspace:mirror:[^:]*:/, ""));
  const browse = (ids, referenceTypeId) =>
    opcua.browseAll(session, ids.map((nodeId) => ({ nodeId, referenceTypeId, browseDirection: "Forward", resultMask: 63, includeSubtypes: true })));
  const nodes = new Map();
  const seen = new Set();
  const queue = [];
  const meet = ({ references }, isTop) => {
    for (const { nodeId } of references) {
      if ((isTop && nodeId.namespace === 0) || seen.has(`${nodeId}`)) continue;
      seen.add(`${nodeId}`);
      queue.push(nodeId);
    }
  };
  meet((await browse([top], "i=33"))[0], true);
  while (queue.length > 0) {
    const group = queue.splice(0, 30);
    const nodesToRead = group.flatMap((nodeId) => ATTRIBUTES.map((name) => ({ nodeId, attributeId: opcua.AttributeIds[name] })));
    const { results } = await h.transact(session, new opcua.ReadRequest({ nodesToRead }));
    const links = await browse(group, "i=31");
    (await browse(group, "i=33")).forEach((children) => meet(children, false));
    group.forEach((nodeId, i) => {
      const References = links[i].references.map((r) => `${plain(r.referenceTypeId, uris)} ${plain(r.nodeId, uris)}`);
      const node = describe(results.slice(i * ATTRIBUTES.length, (i + 1) * ATTRIBUTES.length), uris);
      nodes.set(plain(nodeId, uris), { ...node, References: [...new Set(References)].sort() });
    });
  }
  return nodes;
}

module.exports = { crawl };
