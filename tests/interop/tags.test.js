// The README's tag list, as a client sees it.
"use strict";

const assert = require("node:assert/strict");
const fs = require("node:fs");
const path = require("node:path");
const { test } = require("node:test");
const { connect, createSpace, opcua, readValue, serve, uaspace } = require("./harness");

test("a client reads an imported tag with its unit and range", async () => {
  const readme = fs.readFileSync(path.join(__dirname, "../../README.md"), "utf8");
  const space = createSpace();
  uaspace("import", space, "-", { input: readme.match(/tags\.csv <<EOF\n([^]*?)EOF/)[1] });
  const session = await connect((await serve(space)).url);

  const heat = "ns=1;s=Pump1.Heat";
  const unit = await readValue(session, `${heat}.EngineeringUnits`);
  const range = await readValue(session, `${heat}.EURange`);
  assert.equal(await readValue(session, heat), 41.5);
  assert.equal(unit.unitId, opcua.standardUnits.degree_celsius.unitId);
  assert.equal(unit.namespaceUri, opcua.standardUnits.degree_celsius.namespaceUri);
  assert.deepEqual([unit.displayName.text, range.low, range.high], ["°C", -20, 120]);
  const access = (id) => readValue(session, id, opcua.AttributeIds.AccessLevel);
  assert.deepEqual([(await access(heat)) & 3, (await access("ns=1;s=Pump1.Speed")) & 3], [1, 3]);
});
