"""CURVE keys, and the files that hold them."""

import json
import os
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import zmq

from peregon.config.file.problems import InputError

KEY_FORMAT = 1
TOOL_ROLES = ("watch", "inject", "node", "control")
BUS_FILE = "bus.json"
_Z85 = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")


@dataclass(frozen=True)
class ClientKey:
    server: str
    """The bus's public key."""
    public: str
    secret: str

    @classmethod
    def read(cls, path: Path) -> "ClientKey":
        return cls(*_keys_in(path, _read(path), "server", "public", "secret"))

    def write(self, path: Path) -> None:
        _write(path, asdict(self), replace=False)

    def apply(self, socket: zmq.Socket[Any]) -> None:
        socket.curve_serverkey = self.server.encode()
        socket.curve_publickey, socket.curve_secretkey = self.public.encode(), self.secret.encode()


@dataclass
class BusKeys:
    public: str
    secret: str
    clients: dict[str, dict[str, Any]]
    """By name: each client's `public` key and its `roles`."""

    @classmethod
    def new(cls) -> "BusKeys":
        return cls(*_new_pair(), {})

    @classmethod
    def read(cls, folder: Path) -> "BusKeys":
        path = folder / BUS_FILE
        data = _read(path)
        public, secret = _keys_in(path, data, "public", "secret")
        match data.get("clients"):
            case dict(clients) if all(
                isinstance(c, dict) and isinstance(c.get("roles"), list) for c in clients.values()
            ):
                for client in clients.values():
                    _keys_in(path, client, "public")
                return cls(public, secret, clients)
        raise InputError(f'{path}: its "clients" are damaged. Make new keys with `peregon keys`.')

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


def _read(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). `peregon keys` makes key files.") from None
    except ValueError:
        data = None
    if not isinstance(data, dict) or data.get("format") != KEY_FORMAT:
        raise InputError(f"{path}: is not a key file in format {KEY_FORMAT}. Give one that `peregon keys` made.")
    return data


def _keys_in(path: Path, data: dict[str, Any], *names: str) -> list[str]:
    for name in names:
        if not isinstance(data.get(name), str) or not _Z85.fullmatch(data[name]):
            raise InputError(f'{path}: has no usable "{name}" key. Give the right file from `peregon keys`.')
    return [data[name] for name in names]


def _write(path: Path, data: dict[str, Any], replace: bool) -> None:
    """Readable by its owner only."""
    draft = path.with_name(f".{path.name}.{os.getpid()}") if replace else path
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            json.dump({"format": KEY_FORMAT, **data}, file, indent=2)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Give another folder or name.") from None
