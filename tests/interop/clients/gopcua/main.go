// gopcua, driven by lines of JSON as ../../README.md describes.
package main

import (
	"bufio"
	"context"
	"crypto/rsa"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/gopcua/opcua"
	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"
)

// gopcua learns no structures from a server. A program declares them, as these are.
type Point struct{ X, Y float64 }

type Batch struct {
	Title string
	Mode  int32
	Curve []*Point
}

type typed struct {
	Type  string
	Value any
}

type request struct {
	Do, URL, Node, Method, Source, Target string
	Value                                 typed
	Inputs                                []typed
	User                                  *struct{ Name, Password string }
	Security                              *struct{ Policy, Mode, Certificate, Key, ApplicationURI string }
}

type object = map[string]any

var (
	ctx          = context.Background()
	client       *opcua.Client
	subscription *opcua.Subscription
	lastHandle   uint32
	monitored    sync.Map // from client handle to NodeId
	output       sync.Mutex
)

func say(message object) {
	output.Lock()
	defer output.Unlock()
	if err := json.NewEncoder(os.Stdout).Encode(message); err != nil {
		panic(err)
	}
}

func statusName(status ua.StatusCode) string {
	if status == ua.StatusOK {
		return "Good"
	}
	return strings.NewReplacer("Status", "", "ID", "Id").Replace(ua.StatusCodes[status].Name)
}

func failure(status ua.StatusCode) error {
	if status == ua.StatusOK {
		return nil
	}
	return status
}

func plain(variant *ua.Variant) any {
	if variant == nil {
		return nil
	}
	switch value := variant.Value().(type) {
	case *ua.ExtensionObject:
		return value.Value
	case *ua.LocalizedText:
		return value.Text
	case *ua.NodeID:
		return value.String()
	case time.Time:
		return value.UnixMilli()
	default:
		return value
	}
}

func (given typed) variant() *ua.Variant {
	switch given.Type {
	case "Int32":
		return ua.MustVariant(int32(given.Value.(float64)))
	case "UInt32":
		return ua.MustVariant(uint32(given.Value.(float64)))
	default:
		return ua.MustVariant(given.Value)
	}
}

func connect(r request) (any, error) {
	policy, mode, login := "None", "None", ua.UserTokenTypeAnonymous
	options := []opcua.Option{opcua.AuthAnonymous()}
	if r.User != nil {
		login = ua.UserTokenTypeUserName
		options[0] = opcua.AuthUsername(r.User.Name, r.User.Password)
	}
	if r.Security != nil {
		policy, mode = r.Security.Policy, r.Security.Mode
		pair, err := tls.LoadX509KeyPair(r.Security.Certificate, r.Security.Key)
		if err != nil {
			return nil, err
		}
		options = append(options, opcua.Certificate(pair.Certificate[0]),
			opcua.PrivateKey(pair.PrivateKey.(*rsa.PrivateKey)))
	}
	endpoints, err := opcua.GetEndpoints(ctx, r.URL)
	if err != nil {
		return nil, err
	}
	endpoint, err := opcua.SelectEndpoint(endpoints, ua.SecurityPolicyURIPrefix+policy,
		ua.MessageSecurityModeFromString(mode))
	if err != nil {
		return nil, err
	}
	options = append(options, opcua.SecurityFromEndpoint(endpoint, login))
	if client, err = opcua.NewClient(endpoint.EndpointURL, options...); err != nil {
		return nil, err
	}
	return nil, client.Connect(ctx)
}

func disconnect(request) (any, error) {
	closing := client
	client, subscription = nil, nil
	if closing == nil {
		return nil, nil
	}
	return nil, closing.Close(ctx)
}

func browse(r request) (any, error) {
	references, err := client.Node(ua.MustParseNodeID(r.Node)).References(ctx,
		id.HierarchicalReferences, ua.BrowseDirectionForward, ua.NodeClassAll, true)
	children := []object{}
	for _, child := range references {
		children = append(children,
			object{"node": child.NodeID.NodeID.String(), "name": child.BrowseName.Name})
	}
	return children, err
}

func readValue(node string) (*ua.DataValue, error) {
	response, err := client.Read(ctx, &ua.ReadRequest{
		MaxAge:             2000,
		NodesToRead:        []*ua.ReadValueID{{NodeID: ua.MustParseNodeID(node)}},
		TimestampsToReturn: ua.TimestampsToReturnBoth,
	})
	if err != nil {
		return nil, err
	}
	return response.Results[0], nil
}

func read(r request) (any, error) {
	result, err := readValue(r.Node)
	if err != nil {
		return nil, err
	}
	return object{"status": statusName(result.Status), "value": plain(result.Value)}, nil
}

func serverTime(r request) (any, error) {
	result, err := readValue(r.Node)
	if err != nil {
		return nil, err
	}
	return result.ServerTimestamp.UnixMilli(), nil
}

func writeValue(node string, value *ua.Variant) error {
	response, err := client.Write(ctx, &ua.WriteRequest{NodesToWrite: []*ua.WriteValue{{
		NodeID:      ua.MustParseNodeID(node),
		AttributeID: ua.AttributeIDValue,
		Value:       &ua.DataValue{EncodingMask: ua.DataValueValue, Value: value},
	}}})
	if err != nil {
		return err
	}
	return failure(response.Results[0])
}

func write(r request) (any, error) {
	return nil, writeValue(r.Node, r.Value.variant())
}

func copyValue(r request) (any, error) {
	result, err := readValue(r.Source)
	if err != nil {
		return nil, err
	}
	return nil, writeValue(r.Target, result.Value)
}

func call(r request) (any, error) {
	method := &ua.CallMethodRequest{
		ObjectID: ua.MustParseNodeID(r.Node),
		MethodID: ua.MustParseNodeID(r.Method),
	}
	for _, input := range r.Inputs {
		method.InputArguments = append(method.InputArguments, input.variant())
	}
	result, err := client.Call(ctx, method)
	if err != nil {
		return nil, err
	}
	outputs := []any{}
	for _, value := range result.OutputArguments {
		outputs = append(outputs, plain(value))
	}
	return outputs, failure(result.StatusCode)
}

func register(r request) (any, error) {
	response, err := client.RegisterNodes(ctx,
		&ua.RegisterNodesRequest{NodesToRegister: []*ua.NodeID{ua.MustParseNodeID(r.Node)}})
	if err != nil {
		return nil, err
	}
	return response.RegisteredNodeIDs[0].String(), nil
}

func learn(r request) (any, error) {
	if r.Source == "dictionary" {
		return nil, errors.New("gopcua reads no dictionaries")
	}
	ua.RegisterExtensionObject(ua.NewStringNodeID(1, "Batch.DefaultBinary"), new(Batch))
	return nil, nil
}

func report(notifications <-chan *opcua.PublishNotificationData) {
	for notification := range notifications {
		switch data := notification.Value.(type) {
		case *ua.DataChangeNotification:
			for _, item := range data.MonitoredItems {
				node, _ := monitored.Load(item.ClientHandle)
				say(object{"note": "value", "node": node,
					"status": statusName(item.Value.Status), "value": plain(item.Value.Value)})
			}
		case *ua.EventNotificationList:
			for _, event := range data.Events {
				say(object{"note": "event", "type": plain(event.EventFields[0]),
					"message": plain(event.EventFields[1])})
			}
		default:
			fmt.Fprintln(os.Stderr, "subscription:", notification.Error, data)
		}
	}
}

func createItem(node string, attribute ua.AttributeID, filter *ua.ExtensionObject) (err error) {
	if subscription == nil {
		notifications := make(chan *opcua.PublishNotificationData)
		parameters := &opcua.SubscriptionParameters{Interval: 50 * time.Millisecond}
		if subscription, err = client.Subscribe(ctx, parameters, notifications); err != nil {
			return err
		}
		go report(notifications)
	}
	lastHandle++
	monitored.Store(lastHandle, node)
	item := opcua.NewMonitoredItemCreateRequestWithDefaults(ua.MustParseNodeID(node), attribute,
		lastHandle)
	item.RequestedParameters.Filter = filter
	response, err := subscription.Monitor(ctx, ua.TimestampsToReturnBoth, item)
	if err != nil {
		return err
	}
	return failure(response.Results[0].StatusCode)
}

func monitor(r request) (any, error) {
	return nil, createItem(r.Node, ua.AttributeIDValue, nil)
}

func monitorEvents(r request) (any, error) {
	filter := ua.EventFilter{WhereClause: &ua.ContentFilter{}}
	for _, name := range []string{"EventType", "Message"} {
		filter.SelectClauses = append(filter.SelectClauses, &ua.SimpleAttributeOperand{
			TypeDefinitionID: ua.NewNumericNodeID(0, id.BaseEventType),
			BrowsePath:       []*ua.QualifiedName{{Name: name}},
			AttributeID:      ua.AttributeIDValue,
		})
	}
	err := createItem(r.Node, ua.AttributeIDEventNotifier, &ua.ExtensionObject{
		EncodingMask: ua.ExtensionObjectBinary,
		TypeID:       ua.NewFourByteExpandedNodeID(0, id.EventFilter_Encoding_DefaultBinary),
		Value:        filter,
	})
	if err != nil {
		return nil, err
	}
	return subscription.SubscriptionID, nil
}

var commands = map[string]func(request) (any, error){
	"connect": connect, "disconnect": disconnect, "browse": browse, "read": read, "write": write,
	"copy": copyValue, "call": call, "register": register, "learn": learn, "monitor": monitor,
	"monitorEvents": monitorEvents, "serverTime": serverTime,
}

func main() {
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var r request
		if err := json.Unmarshal(lines.Bytes(), &r); err != nil {
			panic(err)
		}
		if result, err := commands[r.Do](r); err != nil {
			say(object{"error": err.Error()})
		} else {
			say(object{"result": result})
		}
	}
	disconnect(request{})
}
