"""CURVE keys, and the files that hold them."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, TypedDict, TypeVar

import msgspec
import zmq

from peregon.config.file.problems import InputError

KEY_FORMAT = 1
TOOL_ROLES = ("watch", "inject", "node", "control")
BUS_FILE = "bus.json"
Key = Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}\Z")]
Keys = TypeVar("Keys")


@dataclass(frozen=True)
class ClientKey:
    server: Key
    """The bus's public key."""
    public: Key
    secret: Key

    @classmethod
    def read(cls, path: Path) -> "ClientKey":
        return _read(path, ClientKey)

    def write(self, path: Path) -> None:
        _write(path, asdict(self), replace=False)

    def apply(self, socket: zmq.Socket[Any]) -> None:
        socket.curve_serverkey = self.server.encode()
        socket.curve_publickey, socket.curve_secretkey = self.public.encode(), self.secret.encode()


class Admitted(TypedDict):
    public: Key
    roles: list[str]


@dataclass
class BusKeys:
    public: Key
    secret: Key
    clients: dict[str, Admitted]

    @classmethod
    def read(cls, folder: Path) -> "BusKeys":
        return _read(folder / BUS_FILE, BusKeys)

    @classmethod
    def new(cls) -> "BusKeys":
        return cls(*_new_pair(), {})

    def write(self, folder: Path) -> None:
        _write(folder / BUS_FILE, asdict(self), replace=True)

    def admit(self, name: str, roles: list[str]) -> ClientKey:
        public, secret = _new_pair()
        self.clients[name] = {"public": public, "roles": roles}
        return ClientKey(self.public, public, secret)

    def roles_by_key(self) -> dict[str, list[str]]:
        return {client["public"]: client["roles"] for client in self.clients.values()}


def _new_pair() -> tuple[str, str]:
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()


def _read(path: Path, kind: type[Keys]) -> Keys:
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). `peregon keys` makes key files.") from None
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict) or data.get("format") != KEY_FORMAT:
        raise InputError(f"{path}: is not a key file in format {KEY_FORMAT}. Give one that `peregon keys` made.")
    try:
        return msgspec.convert(data, kind)
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: has no usable keys ({error}). Give the right file from `peregon keys`.") from None


def _write(path: Path, data: Mapping[str, object], replace: bool) -> None:
    """Readable by its owner only."""
    draft = path.with_name(f".{path.name}.{os.getpid()}") if replace else path
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            json.dump({"format": KEY_FORMAT, **data}, file, indent=2)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Give another folder or name.") from None
