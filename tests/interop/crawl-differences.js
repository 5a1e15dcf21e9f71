// Each way in which a crawl of our server differs from what node-opcua's loader makes of the same
// files, and why. Where it can, a rule asks the file itself which of the two is right.
"use strict";

const fs = require("node:fs");
const path = require("node:path");
const { isDeepStrictEqual } = require("node:util");
const { nodesets, VariableIds } = require("node-opcua");
const { StructureType } = require("node-opcua-types");
const { PROGRAM } = require("./harness");

// The program's own files, since node-opcua comes with later editions.
const FILES = [nodesets.standard, nodesets.di, nodesets.ia, nodesets.machinery].map((file) =>
  path.join(PROGRAM, "../../share/uaspace/nodesets", path.basename(file)),
);
const FIRST_LOADED_INDEX = 2; // after namespace 0, and the space's own

/** From NodeId to the text of the node's element. */
const elements = new Map();
const uris = [];
for (const file of FILES) {
  const xml = fs.readFileSync(file, "utf8");
  const own = [...(/<NamespaceUris>.*?<\/NamespaceUris>/s.exec(xml)?.[0] ?? "").matchAll(/<Uri>(.*?)</g)].map((m) => m[1]);
  uris.push(...own.filter((uri) => !uris.includes(uri)));
  for (const [element, , index, id] of xml.matchAll(/<(UA\w+) [^>]*?\bNodeId="(?:ns=(\d+);)?(.*?)".*?<\/\1>/gs))
    elements.set(`ns=${index ? FIRST_LOADED_INDEX + uris.indexOf(own[index - 1]) : 0};${id}`, element);
}

/** An XML attribute of a node's element, or undefined. */
const stated = (id, name) => new RegExp(`^<[^>]* ${name}="(.*?)"`).exec(elements.get(id))?.[1];
/** The content of a child of a node's element, or undefined. */
const child = (id, name) => new RegExp(`<${name}(?: [^>]*)?>(.*)</${name}>`, "s").exec(elements.get(id))?.[1];

const serverVariables = new Set(
  Object.entries(VariableIds).filter(([name]) => name.startsWith("Server_")).map(([, number]) => `ns=0;i=${number}`),
).add("ns=2;i=6387"); // DI's MaxInactiveLockTime
const SERVER_CONFIGURATION_URIS = ["ns=0;i=25706", "ns=0;i=25725"];

/** The nodes that are in no file: the metadata of namespace 1, and the diagnostics of Sessions. */
const isOwn = (id) => /^ns=1;(s=NamespaceMetadata|g=)/.test(id);

const fieldNames = (id) => [...(child(id, "Definition") ?? "").matchAll(/<Field Name="(.*?)"/g)].map((m) => m[1]);

const DIFFERENCES = [
  {
    reason: "the space and the server have nodes of their own",
    explains: ({ id, what, theirs }) => what === "NodeId" && theirs === undefined && isOwn(id),
  },
  {
    reason: "node-opcua leaves out the inverse of some HasTypeDefinition and HasModellingRule References, and lacks those to our own nodes",
    explains: ({ id, what, ours, theirs }, theirNodes) =>
      what === "References" &&
      theirs.every((reference) => ours.includes(reference)) &&
      ours.filter((reference) => !theirs.includes(reference)).every((reference) => {
        if (isOwn(reference.split(" ")[2])) return true;
        const [, type, source] = /^(ns=0;i=(?:40|37)) < (.*)/.exec(reference) ?? [];
        return theirNodes.get(source)?.References.includes(`${type} > ${id}`);
      }),
  },
  {
    reason: "ConnectsTo is symmetric, so it is forward from both its ends (Part 3, 5.3.2)",
    explains: ({ what, ours, theirs }) =>
      what === "References" &&
      isDeepStrictEqual(ours, theirs.map((reference) => reference.replace("ns=2;i=6030 <", "ns=2;i=6030 >")).sort()),
  },
  {
    reason: "node-opcua does not load AccessRestrictions; ours are the file's",
    explains: ({ id, what, ours, theirs }) =>
      what === "AccessRestrictions" && theirs === undefined && ours === Number(stated(id, what)),
  },
  {
    reason: "a missing DataType is BaseDataType by the schema, where node-opcua has a null NodeId",
    explains: ({ id, what, ours, theirs }) =>
      what === "DataType" && !stated(id, what) && ours === "ns=0;i=24" && theirs === "ns=0;i=0",
  },
  {
    reason: "node-opcua does not load Symmetric, and makes up an InverseName for such a type",
    explains: ({ id, what, ours }) =>
      stated(id, "Symmetric") === "true" &&
      ((what === "Symmetric" && ours === true) || (what === "InverseName" && !child(id, what) && ours === undefined)),
  },
  {
    reason: "node-opcua takes a VariableType's ValueRank of 0 for a missing one",
    explains: ({ id, what, ours }) => what === "ValueRank" && stated(id, what) === "0" && ours === 0,
  },
  {
    reason: "to node-opcua a Method is Executable once it has a function; to us, as the file says",
    explains: ({ id, what, ours }) => what === "Executable" && ours === (stated(id, what) !== "false"),
  },
  {
    reason: "where the file has no Value we have none; node-opcua has a zero, a Bad status or no Attribute",
    explains: ({ id, what, ours }) => what === "Value" && ours === null && !child(id, what),
  },
  {
    reason: "where the file has no Value, a type without a null waits for one, and what we lack is marked",
    explains: ({ id, what, ours }) =>
      what === "Value" && !child(id, what) &&
      (ours === "BadWaitingForInitialData" || (ours === "BadNotSupported" && id.startsWith("ns=0;"))),
  },
  {
    reason: "the Roles that need no login have their fixed Identities",
    explains: ({ what, ours, theirs, node }) =>
      what === "Value" && theirs === null && node.BrowseName.name === "Identities" && ours.length === 1,
  },
  {
    reason: "diagnostics cannot be turned off",
    explains: ({ id, what, ours }) => id === "ns=0;i=2294" && what.startsWith("AccessLevel") && ours === 1,
  },
  {
    reason: "a Property that gives a value its meaning has the SemanticChange bit (Part 3, 5.6.2)",
    explains: ({ what, ours, theirs, node }) =>
      what.startsWith("AccessLevel") && ours === (theirs | 16) && node.References.includes("ns=0;i=40 > ns=0;i=68"),
  },
  {
    reason: "node-opcua makes DI's ModelVersion a SemanticVersionString, where the file has a String",
    explains: ({ id, what, ours }) => id === "ns=2;i=489" && what === "DataType" && ours === "ns=0;i=12",
  },
  {
    reason: "the Server object's Variables describe the running server",
    explains: ({ id, what }) => what === "Value" && !child(id, what) && (serverVariables.has(id) || SERVER_CONFIGURATION_URIS.includes(id)),
  },
  {
    reason: "DefaultUserRolePermissions is worked out for the Session",
    explains: ({ what, theirs, node }) =>
      what === "Value" && theirs === null && node.BrowseName.name === "DefaultUserRolePermissions",
  },
  {
    reason: "node-opcua does not load a Method's Description; ours is the file's",
    explains: ({ id, what, ours, theirs }) => what === "Description" && theirs === null && ours === child(id, what),
  },
  {
    reason: "an enumeration's field without a DisplayName gets its name from us, and none from node-opcua",
    explains: ({ what, ours, theirs }) =>
      what === "DataTypeDefinition" && theirs?.fields &&
      isDeepStrictEqual(ours, { fields: theirs.fields.map((field) => ({ ...field, displayName: field.name })) }),
  },
  {
    reason: "fields with AllowSubTypes make a StructureWithSubtypedValues; node-opcua takes one for optional",
    explains: ({ id, what, ours, theirs }) =>
      what === "DataTypeDefinition" && /AllowSubTypes="true"/.test(elements.get(id)) &&
      ours.structureType === StructureType.StructureWithSubtypedValues &&
      isDeepStrictEqual(...[ours, theirs].map(({ fields }) => fields.map((field) => ({ ...field, isOptional: null })))),
  },
  {
    reason: "node-opcua gives an OptionSet no DataTypeDefinition; ours has the file's fields",
    explains: ({ id, what, ours, theirs }) =>
      what === "DataTypeDefinition" && theirs === undefined && /IsOptionSet="true"/.test(elements.get(id)) &&
      isDeepStrictEqual((ours.fields ?? []).map((field) => field.name), fieldNames(id)),
  },
  {
    reason: "node-opcua makes up a DataTypeDefinition for Structure itself",
    explains: ({ id, what, ours }) => what === "DataTypeDefinition" && id === "ns=0;i=22" && ours === undefined,
  },
];

module.exports = { DIFFERENCES, FILES };
