"""What peers may send to the bus. docs/protocol.md is the specification. A nil is the same as a key left out."""

from typing import Annotated

from msgspec import Meta, Struct

from peregon.bus.events import Record, snake_case
from peregon.bus.frames import Readings
from peregon.config.file.toml_file import Data
from peregon.config.railway.terms import Heading
from peregon.config.railway.wiring import LINE_PORT


class Version(Struct):
    protocol: int


class Hello(Struct):
    role: str
    name: str = ""


class NodeHello(Struct):
    pid: int = 0
    host: str = ""
    peregon: str | None = None
    section: object = False
    ticket: object = None


class WatchHello(Struct):
    nodes: list[str] = []
    sent: bool = False
    events: bool = False


class Train(Struct, array_like=True, forbid_unknown_fields=True):
    number: str
    heading: Heading
    head_m: Annotated[float, Meta(gt=-1e8, lt=1e8)]
    length_m: Annotated[float, Meta(gt=0, lt=1e4)]
    speed_mps: Annotated[float, Meta(ge=0, lt=1e3)]
    tracks: dict[str, int]


class News(Struct, kw_only=True):
    """All that a node's frame may hold beside its samples."""

    contacts: frozenset[str] | None = None
    events: list[Record] = []
    readings: Readings | None = None
    memory: bytes | None = None
    trains: list[Train] | None = None


class NodeFrame(News, tag_field="type", tag="frame"):
    tick: int
    samples: dict[str, bytes] = {}


class PackFrames(Struct, tag_field="type", tag="frames"):
    tick: int
    ports: list[tuple[str, str, int]]
    samples: bytes
    news: dict[str, News]


class Inject(Struct):
    target: str
    samples: bytes
    position: float = 0.5
    port: str = LINE_PORT
    tick: int | None = None
    at: str | None = None
    wait: object = False


class _Request(Struct, tag_field="type", tag=snake_case):
    pass


class Orders(_Request):
    station: str


class Speed(_Request):
    speed: object = None


class GiveOrder(_Request, tag="order"):
    order: str = ""
    station: str = ""
    at: str | int | float | None = None


class AddFault(_Request):
    fault: Data
    from_start: bool = False


class ClearFault(_Request):
    name: str = ""


class PressHandle(_Request):
    train: str


class AskFate(_Request, tag="fate"):
    number: int


class Acknowledge(_Request):
    number: int | None = None


class StepClock(_Request, tag="step"):
    frames: int = 1


class Pause(_Request):
    pass


class Resume(_Request):
    pass


class StopRun(_Request, tag="stop"):
    pass


Request = (
    Orders
    | Speed
    | GiveOrder
    | AskFate
    | Acknowledge
    | AddFault
    | ClearFault
    | PressHandle
    | StepClock
    | Pause
    | Resume
    | StopRun
)
