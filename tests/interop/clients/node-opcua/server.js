// A node-opcua server to be mirrored: server.js PORT SHIFT. It has DI, Machinery and the test plant,
// and the limits of a small PLC.
"use strict";

const path = require("node:path");
const opcua = require("node-opcua");

const { DataType, nodesets } = opcua;
const [port, shift] = process.argv.slice(2).map(Number);

function addPlc(space) {
  for (let number = 0; number < shift; number++) space.registerNamespace(`urn:extra:${number}`);
  const own = space.registerNamespace("urn:plc");
  const named = (name) => ({ nodeId: `s=${name}`, browseName: name });
  const plc = own.addObject({ ...named("Plc"), organizedBy: space.rootFolder.objects });
  const add = (name, value, options = {}) => {
    const node = own.addVariable({ ...named(name), componentOf: plc, dataType: DataType[value.dataType], ...options });
    node.setValueFromSource(value);
    return node;
  };
  const speed = add("Speed", { dataType: DataType.Double, value: 1.5 });
  add("Serial", { dataType: DataType.String, value: "A-1" }, { accessLevel: "CurrentRead" });
  add("Link", { dataType: DataType.NodeId, value: speed.nodeId });
  const many = own.addObject({ ...named("Many"), componentOf: plc });
  for (let i = 0; i < 60; i++) add(`V${i}`, { dataType: DataType.UInt16, value: i }, { componentOf: many });
  many.addReference({ referenceType: "Organizes", nodeId: plc }); // a loop

  const number = [{ name: "Number", dataType: DataType.Double }];
  const twice = own.addMethod(plc, { ...named("Twice"), inputArguments: number, outputArguments: number });
  twice.bindMethod((inputs, _context, done) => {
    space.rootFolder.objects.server.raiseEvent("BaseEventType", {
      message: { dataType: DataType.LocalizedText, value: "Doubled" },
    });
    done(null, { statusCode: opcua.StatusCodes.Good, outputArguments: [{ dataType: DataType.Double, value: 2 * inputs[0].value }] });
  });

  const di = space.getNamespaceIndex("http://opcfoundation.org/UA/DI/");
  const machinery = space.getNamespaceIndex("http://opcfoundation.org/UA/Machinery/");
  const objects = space.rootFolder.objects;
  const pumpType = own.addObjectType({ browseName: "PumpType", subtypeOf: space.findObjectType("DeviceType", di) });
  const pump = pumpType.instantiate({ ...named("Pump1"), namespace: own, organizedBy: objects.getFolderElementByName("DeviceSet", di), optionals: ["Lock"] });
  pump.serialNumber.setValueFromSource({ dataType: DataType.String, value: "S-17" });
  pump.lock.initLock.bindMethod((_inputs, _context, done) =>
    done(null, { statusCode: opcua.StatusCodes.Good, outputArguments: [{ dataType: DataType.Int32, value: 4711 }] }),
  );
  const press = own.addObject({ ...named("Press"), organizedBy: objects.getFolderElementByName("Machines", machinery) });
  space.findObjectType("MachineIdentificationType", machinery).instantiate({
    browseName: { name: "Identification", namespaceIndex: di },
    namespace: own,
    componentOf: press,
  });
}

async function main() {
  opcua.setWarningLogger(() => {});
  const models = [nodesets.di, nodesets.ia, nodesets.machinery];
  const plant = path.join(__dirname, "../../plant.xml");
  const manager = (name) => new opcua.OPCUACertificateManager({ rootFolder: path.join(process.env.XDG_CONFIG_HOME, name), automaticallyAcceptUnknownCertificate: true });
  const server = new opcua.OPCUAServer({
    port,
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    nodeset_filename: [nodesets.standard, ...(shift ? [plant, ...models] : [...models, plant])],
    serverCertificateManager: manager("server-pki"),
    userCertificateManager: manager("user-pki"),
    userManager: { isValidUser: (name, password) => name === "joe" && password === "secret" },
    serverCapabilities: {
      maxMonitoredItemsPerSubscription: 50,
      maxSubscriptionsPerSession: 2,
      operationLimits: { maxNodesPerRead: 400, maxNodesPerBrowse: 100, maxMonitoredItemsPerCall: 40 },
    },
  });
  await server.initialize();
  addPlc(server.engine.addressSpace);
  await server.start();
  console.log("ready");
}

main();
