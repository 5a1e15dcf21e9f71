"""The shapes in which a space can grow. Each has the Object R, and the nodes N0, N1, and so on."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

ROOT = "ns=1;s=R"
TYPE = "ns=1;s=T"


@dataclass
class Step:
    """A command without its space. `lines` are the file that follows its words, or a batch."""

    label: str
    words: list[str] = field(default_factory=list)
    lines: Iterable[str] | None = None
    exit_code: int = 0


Shape = Callable[[int], Iterator[Step]]
SHAPES: dict[str, tuple[Shape, int]] = {}


def shape(small: int) -> Callable[[Shape], Shape]:
    """Registers a shape, with the size that is compared with ten times as much."""

    def register(steps: Shape) -> Shape:
        SHAPES[steps.__name__] = steps, small
        return steps

    return register


def node(i: int) -> str:
    return f"ns=1;s=N{i}"


def add(parent: str, i: int, options: str) -> str:
    return f"add {parent} N{i} --id {node(i)} {options}"


def batch(label: str, *parts: Iterable[str], exit_code: int = 0) -> Step:
    return Step(label, lines=[line for part in parts for line in part], exit_code=exit_code)


def command(text: str, label: str = "") -> Step:
    return Step(label or text.replace("ns=1;s=", ""), text.split())


@shape(100)
def wide(n: int) -> Iterator[Step]:
    yield batch("build", (add(ROOT, i, "--type Double --value 1") for i in range(n)))
    yield batch("write all by path", (f"write /Objects/R/N{i} 2" for i in range(n)))
    yield batch("set all", (f"set {node(i)} Description Text{i}" for i in range(n)))
    yield batch("link all", (f"link /Objects Organizes {node(i)}" for i in range(n)))
    yield batch("unlink all", (f"unlink /Objects Organizes {node(i)}" for i in range(n)))


@shape(20)
def deep(n: int) -> Iterator[Step]:
    options = "--type FolderType --versioned"
    yield batch("build", (add(node(i - 1) if i else ROOT, i, options) for i in range(n)))


@shape(100)
def failing_items(n: int) -> Iterator[Step]:
    yield batch("build", (add(ROOT, i, "--type Double") for i in range(n)))
    links = (f"link {ROOT} {'HasComponent' if i % 2 else 'Organizes'} {node(i)}" for i in range(n))
    yield batch("every second link exists", links, exit_code=1)
    loops = (f"link {node(i)} HasComponent {ROOT}" for i in range(n))
    yield batch("every link breaks a rule", loops, exit_code=1)
    yield batch(
        "every name is mistyped", (f"write /Objects/R/M{i} 1" for i in range(n)), exit_code=1
    )


@shape(50)
def declarations(n: int) -> Iterator[Step]:
    declared = (add("U", i, "--type Double --rule Mandatory") for i in range(n))
    yield batch("build", [f"define {TYPE} U"], declared)
    yield command(f"add {ROOT} Instance --type U")
    yield command("describe U")
    parts = (f"delete {ROOT}.Instance.N{i}" for i in range(n))
    yield batch("delete each Mandatory child", parts, exit_code=1)
    kinds = ("BaseEventType", "FolderType")
    objects = (f"add {ROOT} F{i} --type {kinds[i % 2]}" for i in range(n))
    yield batch("every second type is abstract", objects, exit_code=1)


@shape(50)
def optional_children(n: int) -> Iterator[Step]:
    declared = (add("U", i, "--type Double --rule Optional") for i in range(n))
    yield batch("build", [f"define {TYPE} U"], declared)
    yield batch("each picks one", (f"add {ROOT} P{i} --type U --optional N{i}" for i in range(n)))
    yield batch("add each later", (f"add {ROOT}.P0 N{i}" for i in range(1, n)))


@shape(100)
def subtypes(n: int) -> Iterator[Step]:
    yield batch("build", (f"define {TYPE} N{i} --id {node(i)}" for i in range(n)))
    yield batch(
        "declare by bare name", (f"add N{i} V --type Double --rule Mandatory" for i in range(n))
    )
    yield batch("instantiate by bare name", (f"add {ROOT} I{i} --type N{i}" for i in range(n)))
    yield command(f"graph {TYPE} --subtypes --limit 100000")


@shape(20)
def chain_of_types(n: int) -> Iterator[Step]:
    types = (f"define {node(i - 1) if i else TYPE} N{i} --id {node(i)}" for i in range(n))
    yield batch("build", types, (f"add N{i} V{i} --type Double --rule Mandatory" for i in range(n)))
    yield command(f"add {ROOT} Instance --type N{n - 1}", "instantiate the last")
    yield command(f"describe N{n - 1}", "describe the last")


@shape(100)
def instances(n: int) -> Iterator[Step]:
    yield command(f"add {TYPE} Flow --type AnalogItemType --data-type Double --rule Mandatory")
    yield batch("build", (add(ROOT, i, f"--type {TYPE}") for i in range(n)))
    yield command(f"add {TYPE} Maybe --type Double --rule Optional")
    yield command(f"add {TYPE} Must --type Double --rule Mandatory")
    yield command(f"delete {TYPE}.Must")


@shape(20)
def views(n: int) -> Iterator[Step]:
    yield batch("build", (f"view add N{i} {ROOT} --id {node(i)}" for i in range(n)))
    yield batch(
        "versioned adds", (f"add {ROOT} X{i} --type FolderType --versioned" for i in range(200))
    )


@shape(100)
def exclusions(n: int) -> Iterator[Step]:
    options = "--type FolderType --versioned"
    yield batch("build", (add(ROOT, i, options) for i in range(n)))
    yield batch("more", (f"add {ROOT} X{i} {options}" for i in range(n)))
    excluded = " ".join(f"--exclude {node(i)}" for i in range(0, n, 5))
    yield command(f"view add Some {ROOT} {excluded}", "view add with exclusions")
    yield command(f"browse {ROOT} --view Some")
    yield batch("delete in the View", (f"delete {ROOT}.X{i}" for i in range(n)))
    for i in range(3):  # the next commits free what was deleted
        yield command(f"set {ROOT} Description After{i}", "delete in the View")


@shape(20)
def roles(n: int) -> Iterator[Step]:
    yield batch("build", (add(ROOT, i, "--type Double") for i in range(n)))
    for i in range(n - 1):
        yield Step("", ["role", "add", f"Role{i}", "--user", f"user{i}"])
    yield command("role add Last --user last")
    grants = " ".join(f"Role{i}=Browse,Read" for i in range(n - 1))
    yield command(f"permit {ROOT}.Spare Last=Browse,Read {grants}", "permit each Role")
    yield command(f"read {ROOT}.Spare --all --role Last")
    yield command("role list")
    yield command("role remove Last")


@shape(100)
def namespaces(n: int) -> Iterator[Step]:
    others = (f"add {ROOT} X{i} --type Double --id nsu=urn:space{i};i=1" for i in range(n))
    yield batch("build", (add(ROOT, i, "--type Double") for i in range(n)), others)


@shape(100)
def structures(n: int) -> Iterator[Step]:
    yield batch("define", (f"define Structure S{i} --field a:Int32" for i in range(n)))
    yield batch("build", (add(ROOT, i, f'--type S{i} --value {{"a":1}}') for i in range(n)))


@shape(100)
def enumeration(n: int) -> Iterator[Step]:
    yield batch("define", ["define Enumeration E " + " ".join(f"--field F{i}" for i in range(n))])
    yield batch("build", (add(ROOT, i, f"--type E --value F{i}") for i in range(n)))


@shape(100)
def reference_types(n: int) -> Iterator[Step]:
    yield batch("define", (f"define Organizes K{i} --inverse-name IK{i}" for i in range(n)))
    yield batch("build", (add(ROOT, i, f"--type FolderType --reference K{i}") for i in range(n)))


@shape(100)
def parents(n: int) -> Iterator[Step]:
    shared = "ns=1;s=Shared"
    yield batch("define", (f"define Organizes K{i} --inverse-name IK{i}" for i in range(n)))
    links = (f"link {node(i)} Organizes {shared}" for i in range(n))
    folders = (add(ROOT, i, "--type FolderType") for i in range(n))
    yield batch("build", [f"add {ROOT} Shared --id {shared} --type FolderType"], folders, links)
    yield command(f"view add Last {node(n - 1)}", "view add")
    yield command(f"browse {shared} --view Last --direction both")
    yield command(f"view add First {node(0)}", "view add")
    yield command(f"browse {shared} --view First --direction both")
    yield batch("link by each type", (f"link {ROOT} K{i} i=86" for i in range(n)))


@shape(100)
def fields(n: int) -> Iterator[Step]:
    yield batch(
        "define", ["define Structure S " + " ".join(f"--field F{i}:Byte" for i in range(n))]
    )
    value = "{" + ",".join(f'"F{i}":1' for i in range(n)) + "}"
    yield batch("build", [f"add {ROOT} Wide --type S --value {value}"])
    options = "--type PropertyType --data-type Byte --rule Optional"
    yield batch("declare", ["define BaseEventType E"], (add("E", i, options) for i in range(n)))
    given = " ".join(f"--field N{i}=1" for i in range(n))
    yield command(f"raise --type E {given}", "raise with each field")


@shape(100)
def tag_list(n: int) -> Iterator[Step]:
    def imported(label: str, rows: Iterable[str], *options: str, exit_code: int = 0) -> Step:
        header = "Name;Folder;Type;Unit;Low;High;Description;NodeId"
        words = ["import", "--at", ROOT, "--list", "tags", *options]
        return Step(label, words, [header, *rows], exit_code)

    rows = [f"N{i};{f'F{i // 5}' if i % 2 else ''};REAL;bar;0;{i},125;D{i};N{i}" for i in range(n)]
    yield imported("build", rows)
    yield imported("import the same", rows)
    yield imported("change all", (row.replace("REAL;bar", "LREAL;") for row in rows))
    yield imported("move all", (row.replace(";F", ";G") for row in rows), "--prune")
    yield imported("every row is wrong", (f"N{i};;REAL;u{i}x" for i in range(n)), exit_code=1)
    yield command("export --tags")
    yield imported("prune half", rows[: n // 2], "--prune")
    yield imported("add them again", rows)


@shape(20)
def devices(n: int) -> Iterator[Step]:
    yield Step("", ["load", "DI"])
    yield batch("define", ["define DeviceType Pump"])
    options = "--type Pump --parameter Speed:Double=1 --online"
    yield batch("build", (f"device add N{i} --id {node(i)} {options}" for i in range(n)))
    yield command(f"device add Last {options}")


def on_every_shape() -> Iterator[Step]:
    """What follows a shape's own steps. guard.py adds those that need files."""
    for text in (
        "check",
        "stat",
        "namespaces",
        "models",
        f"browse {ROOT} --all --role Observer",
        f"browse {ROOT} --tree",
        "find Spare",
        f"graph {ROOT} --limit 100000 --values",
        f"describe {TYPE}",
        f"read {ROOT} --all",
        f"write {ROOT}.Spare 1",
        f"set {ROOT} Description Text",
        f"add {ROOT} One --type {TYPE} --versioned",
        f"link {ROOT}.One Organizes {ROOT}.Spare",
        f"unlink {ROOT}.One Organizes {ROOT}.Spare",
        f"define {TYPE} Subtype",
        f"view add All {ROOT}",
        f"raise {ROOT}.One",
        "checkpoint",
    ):
        yield command(text)
