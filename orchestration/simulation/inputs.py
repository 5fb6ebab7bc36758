"""What acts on a run from outside its plan. Each is recorded with its tick, so that the run can be repeated."""

from msgspec import Struct

from peregon.config.file.toml_file import Data


class _Input(Struct, kw_only=True, tag_field="kind"):
    tick: int = 0


class OrderGiven(_Input, tag="order"):
    station: str | None
    order: str


class FaultAdded(_Input, tag="fault"):
    fault: Data


class FaultCleared(_Input, tag="clear"):
    name: str


class HandlePressed(_Input, tag="handle"):
    train: str


class ClipPlayed(_Input, tag="inject"):
    """As release 0.1.0 stored a clip."""

    target: str
    position: float
    port: str
    start: int
    samples: bytes


class PackedClipPlayed(_Input, tag="clip"):
    target: str
    position: float
    port: str
    start: int
    step: float
    flac: bytes = b""
    """It is stored in a file of its own, from `offset` for `size` bytes."""
    offset: int = 0
    size: int = 0


class Lost(_Input, tag="lost"):
    node: str
    cause: str


class Rejoined(_Input, tag="joined"):
    node: str


Input = OrderGiven | FaultAdded | FaultCleared | HandlePressed | ClipPlayed | PackedClipPlayed | Lost | Rejoined
