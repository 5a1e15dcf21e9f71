"""An OPC UA address space in shared memory.

import uaspace

with uaspace.attach("plant") as space:
    space.write("/Objects/Pump1/Speed", 1450.0)
    print(space.read("ns=1;s=Pump1.Speed").value)
"""

from . import _core, errors
from ._batch import Batch
from ._group import Group
from ._nodes import Node, NodeInfo, NodeLike, Reader, Reference, Snapshot
from ._serving import PENDING, Driver, Handler
from ._space import Report, Space, Step, attach, create, destroy, spaces
from ._streams import Change, Changes, Event, Events
from ._values import (
    DataValue,
    DiagnosticInfo,
    ExpandedNodeId,
    ExtensionObject,
    LocalizedText,
    NodeClass,
    NodeId,
    QualifiedName,
    Structure,
    Type,
    Variant,
    XmlElement,
)
from .errors import StatusCode, StatusError

__version__ = _core.version

__all__ = [
    "PENDING",
    "Batch",
    "Change",
    "Changes",
    "DataValue",
    "DiagnosticInfo",
    "Driver",
    "Event",
    "Events",
    "ExpandedNodeId",
    "ExtensionObject",
    "Group",
    "Handler",
    "LocalizedText",
    "Node",
    "NodeClass",
    "NodeId",
    "NodeInfo",
    "NodeLike",
    "QualifiedName",
    "Reader",
    "Reference",
    "Report",
    "Snapshot",
    "Space",
    "StatusCode",
    "StatusError",
    "Step",
    "Structure",
    "Type",
    "Variant",
    "XmlElement",
    "attach",
    "create",
    "destroy",
    "errors",
    "spaces",
]
