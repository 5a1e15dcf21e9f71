import static org.eclipse.milo.opcua.stack.core.types.builtin.unsigned.Unsigned.uint;

import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyFactory;
import java.security.KeyPair;
import java.security.PrivateKey;
import java.security.Security;
import java.security.cert.X509Certificate;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.ArrayList;
import java.util.Base64;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.bouncycastle.jce.provider.BouncyCastleProvider;
import org.eclipse.milo.opcua.sdk.client.OpcUaClient;
import org.eclipse.milo.opcua.sdk.client.OpcUaClientConfigBuilder;
import org.eclipse.milo.opcua.sdk.client.identity.UsernameProvider;
import org.eclipse.milo.opcua.sdk.client.subscriptions.EventFilterBuilder;
import org.eclipse.milo.opcua.sdk.client.subscriptions.OpcUaMonitoredItem;
import org.eclipse.milo.opcua.sdk.client.subscriptions.OpcUaSubscription;
import org.eclipse.milo.opcua.sdk.core.types.DynamicStructType;
import org.eclipse.milo.opcua.sdk.core.types.DynamicUnionType;
import org.eclipse.milo.opcua.stack.core.NodeIds;
import org.eclipse.milo.opcua.stack.core.StatusCodes;
import org.eclipse.milo.opcua.stack.core.UaException;
import org.eclipse.milo.opcua.stack.core.security.DefaultClientCertificateValidator;
import org.eclipse.milo.opcua.stack.core.security.MemoryCertificateQuarantine;
import org.eclipse.milo.opcua.stack.core.security.MemoryTrustListManager;
import org.eclipse.milo.opcua.stack.core.types.UaEnumeratedType;
import org.eclipse.milo.opcua.stack.core.types.UaStructuredType;
import org.eclipse.milo.opcua.stack.core.types.builtin.*;
import org.eclipse.milo.opcua.stack.core.types.enumerated.TimestampsToReturn;
import org.eclipse.milo.opcua.stack.core.types.structured.CallMethodRequest;
import org.eclipse.milo.opcua.stack.core.types.structured.CallMethodResult;
import org.eclipse.milo.opcua.stack.core.util.CertificateUtil;

/** Eclipse Milo, driven by lines of JSON as ../../README.md describes. */
public class MiloClient {
  private static final Gson JSON = new GsonBuilder().serializeNulls().create();
  private static final PrintStream OUT = new PrintStream(System.out, true, StandardCharsets.UTF_8);

  private OpcUaClient client;
  private OpcUaSubscription subscription;

  public static void main(String[] arguments) throws Exception {
    Security.addProvider(new BouncyCastleProvider()); // for Aes256_Sha256_RsaPss
    var self = new MiloClient();
    var lines = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = lines.readLine()) != null; ) {
      try {
        say("result", self.run(JsonParser.parseString(line).getAsJsonObject()));
      } catch (Exception error) {
        say("error", error.toString().replace("Bad_", "Bad"));
      }
    }
    self.disconnect();
    System.exit(0);
  }

  private Object run(JsonObject request) throws Exception {
    NodeId node = request.has("node") ? id(request, "node") : null;
    switch (text(request, "do")) {
      case "connect" -> connect(request);
      case "disconnect" -> disconnect();
      case "write" -> write(node, variant(request.get("value")));
      case "copy" -> copy(id(request, "source"), id(request, "target"));
      case "learn" -> learn(text(request, "source"));
      case "monitor" -> monitor(node);
      default -> {
        return ask(request, node);
      }
    }
    return null;
  }

  private Object ask(JsonObject request, NodeId node) throws Exception {
    return switch (text(request, "do")) {
      case "browse" -> browse(node);
      case "read" -> read(node);
      case "serverTime" -> plain(client.readValue(0, TimestampsToReturn.Both, node).serverTime());
      case "call" -> call(node, request);
      case "register" -> plain(client.registerNodes(List.of(node)).getRegisteredNodeIds()[0]);
      case "monitorEvents" -> monitorEvents(node);
      default -> throw new IllegalArgumentException(request.toString());
    };
  }

  // JSON

  private static Map<String, Object> object(Object... pairs) {
    var result = new LinkedHashMap<String, Object>();
    for (int i = 0; i < pairs.length; i += 2) result.put((String) pairs[i], pairs[i + 1]);
    return result;
  }

  private static void say(Object... pairs) {
    OUT.println(JSON.toJson(object(pairs)));
  }

  private static String text(JsonObject object, String name) {
    return object.get(name).getAsString();
  }

  private static NodeId id(JsonObject object, String name) {
    return NodeId.parse(text(object, name));
  }

  private static String name(StatusCode status) {
    if (status.getValue() == 0) return "Good";
    return StatusCodes.lookup(status.getValue()).orElseThrow()[0].replace("_", "");
  }

  private static void check(StatusCode status) throws UaException {
    if (!status.isGood()) throw new UaException(status);
  }

  private static Variant variant(JsonElement typed) {
    JsonElement value = typed.getAsJsonObject().get("value");
    return switch (text(typed.getAsJsonObject(), "type")) {
      case "Null" -> Variant.NULL_VALUE;
      case "Boolean" -> Variant.ofBoolean(value.getAsBoolean());
      case "Int32" -> Variant.ofInt32(value.getAsInt());
      case "UInt32" -> Variant.ofUInt32(uint(value.getAsLong()));
      case "Double" -> Variant.ofDouble(value.getAsDouble());
      case "String" -> Variant.ofString(value.getAsString());
      default -> throw new IllegalArgumentException(typed.toString());
    };
  }

  /** A value in the terms of JSON. A structure is an object of the fields that it has. */
  private Object plain(Object value) {
    if (value instanceof Variant variant) return plain(variant.value());
    if (value instanceof ExtensionObject encoded) return plain(decode(encoded));
    if (value instanceof LocalizedText text) return text.text();
    if (value instanceof NodeId id) return id.toParseableString().replaceFirst("^ns=0;", "");
    if (value instanceof DateTime time) return time.getJavaTime();
    if (value instanceof UaEnumeratedType enumerated) return enumerated.getValue();
    if (value instanceof DynamicUnionType union)
      return union.getValue().map(v -> object(v.fieldName(), plain(v.fieldValue()))).orElse(null);
    if (value instanceof DynamicStructType structure) {
      var fields = object();
      structure.getMembers().forEach((name, field) -> fields.put(name, plain(field)));
      fields.values().removeIf(field -> field == null);
      return fields;
    }
    if (value instanceof Object[] array) {
      var elements = new ArrayList<>();
      for (Object element : array) elements.add(plain(element));
      return elements;
    }
    return value;
  }

  private UaStructuredType decode(ExtensionObject encoded) {
    try {
      return encoded.decode(client.getDynamicEncodingContext());
    } catch (UaException error) {
      throw new IllegalStateException(error);
    }
  }

  // Connecting

  private static byte[] pem(String path) throws Exception {
    return Base64.getMimeDecoder().decode(Files.readString(Path.of(path)).replaceAll("-----.*", ""));
  }

  private static void secure(OpcUaClientConfigBuilder config, JsonObject security) {
    try {
      X509Certificate own = CertificateUtil.decodeCertificate(pem(text(security, "certificate")));
      var encodedKey = new PKCS8EncodedKeySpec(pem(text(security, "key")));
      PrivateKey key = KeyFactory.getInstance("RSA").generatePrivate(encodedKey);
      var trusted = new MemoryTrustListManager();
      trusted.addTrustedCertificate(
          CertificateUtil.decodeCertificate(pem(text(security, "serverCertificate"))));
      config
          .setApplicationUri(text(security, "applicationUri"))
          .setKeyPair(new KeyPair(own.getPublicKey(), key))
          .setCertificate(own)
          .setCertificateChain(new X509Certificate[] {own})
          .setCertificateValidator(
              new DefaultClientCertificateValidator(trusted, new MemoryCertificateQuarantine()));
    } catch (Exception error) {
      throw new IllegalArgumentException(error);
    }
  }

  private void connect(JsonObject request) throws UaException {
    JsonObject security = request.getAsJsonObject("security");
    JsonObject user = request.getAsJsonObject("user");
    String policy = security == null ? "None" : text(security, "policy");
    String mode = security == null ? "None" : text(security, "mode");
    client =
        OpcUaClient.create(
            text(request, "url"),
            endpoints ->
                endpoints.stream()
                    .filter(endpoint -> endpoint.getSecurityPolicyUri().endsWith("#" + policy))
                    .filter(endpoint -> endpoint.getSecurityMode().name().equals(mode))
                    .findFirst(),
            transport -> {},
            config -> {
              if (security != null) secure(config, security);
              if (user != null)
                config.setIdentityProvider(
                    new UsernameProvider(text(user, "name"), text(user, "password")));
            });
    client.connect();
  }

  private void disconnect() throws UaException {
    OpcUaClient closing = client;
    client = null;
    subscription = null;
    if (closing != null) closing.disconnect();
  }

  // Services

  private List<Object> browse(NodeId node) throws Exception {
    var children = new ArrayList<>();
    for (var child : client.getAddressSpace().browse(node)) {
      NodeId id = child.getNodeId().toNodeIdOrThrow(client.getNamespaceTable());
      children.add(object("node", plain(id), "name", child.getBrowseName().name()));
    }
    return children;
  }

  private Object read(NodeId node) throws UaException {
    DataValue result = client.readValue(0, TimestampsToReturn.Both, node);
    return object("status", name(result.statusCode()), "value", plain(result.value()));
  }

  private void write(NodeId node, Variant value) throws UaException {
    check(client.writeValues(List.of(node), List.of(DataValue.valueOnly(value))).get(0));
  }

  private void copy(NodeId source, NodeId target) throws UaException {
    Variant value = client.getAddressSpace().getVariableNode(source).readValue().value();
    if (value.value() instanceof ExtensionObject encoded)
      value = Variant.of(ExtensionObject.encode(client.getDynamicEncodingContext(), decode(encoded)));
    write(target, value);
  }

  private Object call(NodeId node, JsonObject request) throws UaException {
    Variant[] inputs =
        request.getAsJsonArray("inputs").asList().stream()
            .map(MiloClient::variant)
            .toArray(Variant[]::new);
    var method = new CallMethodRequest(node, id(request, "method"), inputs);
    CallMethodResult result = client.call(List.of(method)).getResults()[0];
    check(result.getStatusCode());
    return result.getOutputArguments() == null ? List.of() : plain(result.getOutputArguments());
  }

  private void learn(String source) throws UaException {
    if (source.equals("dictionary"))
      throw new UnsupportedOperationException("Milo's client SDK reads no dictionaries");
    client.getDynamicDataTypeManager();
  }

  // Subscriptions

  private void createItem(OpcUaMonitoredItem item) throws UaException {
    if (subscription == null) {
      subscription = new OpcUaSubscription(client, 50);
      // The usual lifetime of 50 cycles would make the tests depend on the machine's load.
      subscription.setLifetimeCount(uint(1200));
      subscription.setSubscriptionListener(
          new OpcUaSubscription.SubscriptionListener() {
            // Milo leaves it to the program to replace a Subscription that the server has lost.
            @Override
            public void onTransferFailed(OpcUaSubscription lost, StatusCode status) {
              try {
                lost.create();
                lost.synchronizeMonitoredItems();
              } catch (UaException error) {
                error.printStackTrace();
              }
            }
          });
      subscription.create();
    }
    subscription.addMonitoredItem(item);
    subscription.synchronizeMonitoredItems();
  }

  private void monitor(NodeId node) throws UaException {
    var item = OpcUaMonitoredItem.newDataItem(node);
    item.setSamplingInterval(50);
    item.setDataValueListener(
        (source, data) ->
            say(
                "note", "value",
                "node", plain(node),
                "status", name(data.statusCode()),
                "value", plain(data.value())));
    createItem(item);
  }

  private Object monitorEvents(NodeId node) throws UaException {
    var filter =
        new EventFilterBuilder()
            .select(NodeIds.BaseEventType, new QualifiedName(0, "EventType"))
            .select(NodeIds.BaseEventType, new QualifiedName(0, "Message"))
            .build();
    var item = OpcUaMonitoredItem.newEventItem(node, filter);
    item.setEventValueListener(
        (source, fields) ->
            say("note", "event", "type", plain(fields[0]), "message", plain(fields[1])));
    createItem(item);
    return subscription.getSubscriptionId().orElseThrow().longValue();
  }
}
