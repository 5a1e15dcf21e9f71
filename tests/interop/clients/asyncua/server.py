"""An asyncua server to be mirrored: server.py PORT SHIFT. Route is known only from a dictionary."""

import asyncio
import sys
from typing import Any

from asyncua import Server, ua, uamethod
from asyncua.common.type_dictionary_builder import DataTypeDictionaryBuilder
from asyncua.ua.ua_binary import nodeid_to_binary

URI = "urn:plc"


async def add_route(server: Server, index: int, plc: Any, target: ua.NodeId) -> None:
    builder = DataTypeDictionaryBuilder(server, index, URI, "PlcDictionary")
    await builder.init()
    route = await builder.create_data_type("RouteType")
    route.add_field("Length", ua.VariantType.Byte)
    route.add_field("To", ua.VariantType.NodeId)
    await builder.set_dict_byte_string()
    encodings = await server.get_node(route.data_type).get_referenced_nodes(
        ua.ObjectIds.HasEncoding, ua.BrowseDirection.Forward
    )
    value = ua.ExtensionObject(TypeId=encodings[0].nodeid, Body=b"\x07" + nodeid_to_binary(target))
    await plc.add_variable(
        ua.NodeId("Route", index), f"{index}:Route", ua.Variant(value), datatype=route.data_type
    )


async def main(port: int, shift: int) -> None:
    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    for number in range(shift):
        await server.register_namespace(f"urn:extra:{number}")
    index = await server.register_namespace(URI)

    def named(name: str) -> tuple[ua.NodeId, str]:
        return ua.NodeId(name, index), f"{index}:{name}"

    plc = await server.nodes.objects.add_object(*named("Plc"))
    speed = await plc.add_variable(*named("Speed"), 1.5)
    await speed.set_writable()
    await plc.add_property(*named("Serial"), "A-1")
    await plc.add_variable(*named("Steps"), [1, 2, 3], ua.VariantType.Int32)
    await plc.add_variable(*named("Link"), speed.nodeid)
    await add_route(server, index, plc, speed.nodeid)
    events = await server.get_event_generator()

    async def twice(_parent: ua.NodeId, number: float) -> float:
        await events.trigger(message="Doubled")
        return 2 * number

    double = ua.VariantType.Double
    await plc.add_method(*named("Twice"), uamethod(twice), [double], [double])
    async with server:
        print("ready", flush=True)
        await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1]), int(sys.argv[2])))
