"""asyncua, driven by lines of JSON as ../../README.md describes."""

import asyncio
import dataclasses
import json
import sys
from datetime import datetime

from asyncua import Client, ua
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import CertProperties
from asyncua.crypto.validator import CertificateValidator, CertificateValidatorOptions


def plain(value):
    """A value in the terms of JSON. A structure is an object of the fields that it has."""
    if isinstance(value, ua.ExtensionObject):
        raise TypeError(f"asyncua could not decode {value.TypeId.to_string()}")
    if isinstance(value, ua.LocalizedText):
        return value.Text
    if isinstance(value, ua.NodeId):
        return value.to_string()
    if isinstance(value, datetime):
        return round(value.timestamp() * 1000)
    if isinstance(value, ua.UaUnion):
        names = [n for n, member in vars(type(value)).items() if isinstance(member, property)]
        return {n: plain(getattr(value, n)) for n in names if getattr(value, n) is not None}
    if dataclasses.is_dataclass(value):
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
        return {n: plain(v) for n, v in fields.items() if n != "Encoding" and v is not None}
    if isinstance(value, list):
        return [plain(element) for element in value]
    return value


def variant(typed):
    return ua.Variant(typed["value"], ua.VariantType[typed["type"]])


def say(**message):
    print(json.dumps(message), flush=True)


class Handler:
    def datachange_notification(self, node, value, data):
        status = data.monitored_item.Value.StatusCode.name
        say(note="value", node=plain(node.nodeid), status=status, value=plain(value))

    def event_notification(self, event):
        say(note="event", type=plain(event.EventType), message=plain(event.Message))


class Commands:
    def __init__(self):
        self.client = None
        self.subscription = None

    async def connect(self, url, security=None, user=None):
        # The usual 4 s and 1 s would make the tests depend on the machine's load.
        self.client = client = Client(url, timeout=30, watchdog_intervall=10, auto_reconnect=True)
        if user:
            client.set_user(user["name"])
            client.set_password(user["password"])
        if security:
            client.application_uri = security["applicationUri"]
            await client.set_security(
                getattr(security_policies, "SecurityPolicy" + security["policy"].replace("_", "")),
                certificate=security["certificate"],
                private_key=CertProperties(security["key"], extension="pem"),
                server_certificate=security["serverCertificate"],
                mode=ua.MessageSecurityMode[security["mode"]],
            )
            client.certificate_validator = CertificateValidator(
                CertificateValidatorOptions.EXT_VALIDATION | CertificateValidatorOptions.PEER_SERVER
            )
        await client.connect()

    async def disconnect(self):
        client, self.client, self.subscription = self.client, None, None
        if client:
            await client.disconnect()

    async def browse(self, node):
        children = await self.client.get_node(node).get_children_descriptions()
        return [{"node": plain(child.NodeId), "name": child.BrowseName.Name} for child in children]

    async def read(self, node):
        result = await self.client.get_node(node).read_data_value(raise_on_bad_status=False)
        return {"status": result.StatusCode.name, "value": plain(result.Value.Value)}

    async def serverTime(self, node):
        wanted = ua.ReadValueId(ua.NodeId.from_string(node), ua.AttributeIds.Value)
        request = ua.ReadParameters(TimestampsToReturn=ua.TimestampsToReturn.Both)
        request.NodesToRead = [wanted]
        [result] = await self.client.uaclient.read(request)
        return plain(result.ServerTimestamp)

    async def write(self, node, value):
        await self.client.get_node(node).write_value(variant(value))

    async def copy(self, source, target):
        value = await self.client.get_node(source).read_value()
        await self.client.get_node(target).write_value(value)

    async def call(self, node, method, inputs):
        target = self.client.get_node(node)
        outputs = await target.call_method(ua.NodeId.from_string(method), *map(variant, inputs))
        if outputs is None:
            return []
        return plain(outputs if isinstance(outputs, list) else [outputs])

    async def register(self, node):
        [registered] = await self.client.register_nodes([self.client.get_node(node)])
        return plain(registered.nodeid)

    async def add(self, node, name, value):
        added = await self.client.get_node(node).add_variable(1, name, variant(value))
        return plain(added.nodeid)

    async def link(self, source, target):
        await self.client.get_node(source).add_reference(
            self.client.get_node(target), ua.ObjectIds.Organizes
        )

    async def learn(self, source):
        if source == "dictionary":
            await self.client.load_type_definitions()
        else:
            await self.client.load_data_type_definitions()

    async def subscribed(self):
        if not self.subscription:
            self.subscription = await self.client.create_subscription(50, Handler())
        return self.subscription

    async def monitor(self, node):
        await (await self.subscribed()).subscribe_data_change(self.client.get_node(node))

    async def monitorEvents(self, node):
        subscription = await self.subscribed()
        await subscription.subscribe_events(self.client.get_node(node))
        return subscription.subscription_id


async def main():
    commands = Commands()
    while line := await asyncio.to_thread(sys.stdin.readline):
        request = json.loads(line)
        try:
            say(result=await getattr(commands, request.pop("do"))(**request))
        except Exception as error:  # the test judges it
            say(error=f"{type(error).__name__}: {error}")
    await commands.disconnect()


if __name__ == "__main__":
    asyncio.run(main())
