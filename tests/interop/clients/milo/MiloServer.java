import static org.eclipse.milo.opcua.stack.core.types.builtin.unsigned.Unsigned.uint;
import static org.eclipse.milo.opcua.stack.core.types.builtin.unsigned.Unsigned.ushort;

import java.util.List;
import java.util.Set;
import java.util.UUID;
import org.eclipse.milo.opcua.sdk.core.AccessLevel;
import org.eclipse.milo.opcua.sdk.core.Reference;
import org.eclipse.milo.opcua.sdk.server.*;
import org.eclipse.milo.opcua.sdk.server.items.DataItem;
import org.eclipse.milo.opcua.sdk.server.items.MonitoredItem;
import org.eclipse.milo.opcua.sdk.server.nodes.*;
import org.eclipse.milo.opcua.sdk.server.util.SubscriptionModel;
import org.eclipse.milo.opcua.stack.core.NodeIds;
import org.eclipse.milo.opcua.stack.core.UaException;
import org.eclipse.milo.opcua.stack.core.security.DefaultCertificateManager;
import org.eclipse.milo.opcua.stack.core.security.MemoryCertificateQuarantine;
import org.eclipse.milo.opcua.stack.core.types.builtin.*;
import org.eclipse.milo.opcua.stack.core.types.builtin.unsigned.UInteger;
import org.eclipse.milo.opcua.stack.core.types.structured.Argument;
import org.eclipse.milo.opcua.stack.core.types.structured.CallMethodResult;
import org.eclipse.milo.opcua.stack.transport.server.tcp.OpcTcpServerTransport;
import org.eclipse.milo.opcua.stack.transport.server.tcp.OpcTcpServerTransportConfig;

/** An Eclipse Milo server to be mirrored: MiloServer PORT SHIFT. It takes few monitored items. */
public class MiloServer extends ManagedNamespaceWithLifecycle {
  private final SubscriptionModel sampler;

  public static void main(String[] arguments) throws Exception {
    var endpoint =
        EndpointConfig.newBuilder()
            .setBindAddress("127.0.0.1")
            .setHostname("127.0.0.1")
            .setBindPort(Integer.parseInt(arguments[0]))
            .addTokenPolicy(OpcUaServerConfig.USER_TOKEN_POLICY_ANONYMOUS);
    var limits =
        new OpcUaServerConfigLimits() {
          @Override
          public UInteger getMaxMonitoredItemsPerSession() {
            return uint(20);
          }
        };
    var config =
        OpcUaServerConfig.builder()
            .setApplicationUri("urn:milo")
            .setEndpoints(Set.of(endpoint.build()))
            .setLimits(limits)
            .setCertificateManager(new DefaultCertificateManager(new MemoryCertificateQuarantine()));
    var server =
        new OpcUaServer(
            config.build(),
            profile -> new OpcTcpServerTransport(OpcTcpServerTransportConfig.newBuilder().build()));
    for (int i = 0; i < Integer.parseInt(arguments[1]); i++)
      server.getNamespaceTable().add("urn:extra:" + i);
    new MiloServer(server).startup();
    server.startup().get();
    System.out.println("ready");
    Thread.currentThread().join();
  }

  private MiloServer(OpcUaServer server) {
    super(server, "urn:plc");
    sampler = new SubscriptionModel(server, this);
    getLifecycleManager().addLifecycle(sampler);
    getLifecycleManager().addStartupTask(this::addPlc);
  }

  private void addPlc() {
    var plc =
        new UaFolderNode(
            getNodeContext(), newNodeId("Plc"), newQualifiedName("Plc"), LocalizedText.english("Plc"));
    getNodeManager().addNode(plc);
    plc.addReference(
        new Reference(plc.getNodeId(), NodeIds.Organizes, NodeIds.ObjectsFolder.expanded(), false));
    addVariable(plc, "Speed", NodeIds.Double, 1.5);
    addVariable(plc, "Serial", NodeIds.String, "A-1");
    addVariable(plc, "Link", NodeIds.NodeId, newNodeId("Speed"));
    for (int i = 0; i < 1200; i++) addVariable(plc, "V" + i, NodeIds.Int32, i); // over one page

    var twice =
        UaMethodNode.builder(getNodeContext())
            .setNodeId(newNodeId("Twice"))
            .setBrowseName(newQualifiedName("Twice"))
            .setDisplayName(LocalizedText.english("Twice"))
            .buildAndAdd();
    Argument[] number = {new Argument("Number", NodeIds.Double, -1, null, LocalizedText.NULL_VALUE)};
    twice.setInputArguments(number);
    twice.setOutputArguments(number);
    twice.setInvocationHandler(
        (context, request) -> {
          raise("Doubled");
          Variant[] outputs = {new Variant(2 * (Double) request.getInputArguments()[0].getValue())};
          return new CallMethodResult(StatusCode.GOOD, null, null, outputs);
        });
    plc.addComponent(twice);
  }

  private void addVariable(UaFolderNode folder, String name, NodeId type, Object value) {
    folder.addOrganizes(
        new UaVariableNode.UaVariableNodeBuilder(getNodeContext())
            .setNodeId(newNodeId(name))
            .setBrowseName(newQualifiedName(name))
            .setDisplayName(LocalizedText.english(name))
            .setAccessLevel(AccessLevel.READ_WRITE)
            .setUserAccessLevel(AccessLevel.READ_WRITE)
            .setDataType(type)
            .setTypeDefinition(NodeIds.BaseDataVariableType)
            .setValue(new DataValue(new Variant(value)))
            .buildAndAdd());
  }

  private void raise(String message) {
    try {
      var event =
          getServer().getEventFactory().createEvent(newNodeId(UUID.randomUUID()), NodeIds.BaseEventType);
      event.setEventId(ByteString.of(new byte[] {1}));
      event.setEventType(NodeIds.BaseEventType);
      event.setSourceNode(NodeIds.Server);
      event.setTime(DateTime.now());
      event.setMessage(LocalizedText.english(message));
      event.setSeverity(ushort(1));
      getServer().getEventNotifier().fire(event);
      event.delete();
    } catch (UaException error) {
      throw new IllegalStateException(error);
    }
  }

  @Override
  public void onDataItemsCreated(List<DataItem> items) {
    sampler.onDataItemsCreated(items);
  }

  @Override
  public void onDataItemsModified(List<DataItem> items) {
    sampler.onDataItemsModified(items);
  }

  @Override
  public void onDataItemsDeleted(List<DataItem> items) {
    sampler.onDataItemsDeleted(items);
  }

  @Override
  public void onMonitoringModeChanged(List<MonitoredItem> items) {
    sampler.onMonitoringModeChanged(items);
  }
}
