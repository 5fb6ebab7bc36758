"""Where a run listens, what it tells others, and who may connect."""

import ipaddress
import socket
from dataclasses import dataclass
from pathlib import Path

from peregon.bus.wire.keys import TOOL_ROLES, BusKeys, ClientKey
from peregon.config.file.problems import InputError

LOOPBACK, EVERYWHERE = "127.0.0.1", "0.0.0.0"
OPERATOR_KEY, WATCH_KEY = "keys/operator.json", "keys/watch.json"


@dataclass(frozen=True)
class Network:
    bind: str
    port: int
    advertise: str
    keys: BusKeys | None
    own_key: ClientKey | None
    """For the launcher, the supervisors and their nodes. It is never written to disk."""

    @classmethod
    def choose(cls, bind: str | None, port: int, advertise: str | None, keys_folder: Path | None) -> "Network":
        """Raises `InputError` now for an address that cannot be used, before anything has started."""
        with listen(bind or LOOPBACK, port, "--bind or --bus-port") as trial:
            address = trial.getsockname()[0]
        keys = BusKeys.read(keys_folder) if keys_folder else None if is_loopback(address) else BusKeys.new()
        advertise = advertise or (socket.gethostname() if address == EVERYWHERE else address)
        own_key = keys.admit("the run itself", [*TOOL_ROLES, "host"]) if keys else None
        return cls(address, port, advertise, keys, own_key)

    def local_address(self, port: int) -> str:
        return f"tcp://{LOOPBACK if self.bind == EVERYWHERE else self.bind}:{port}"

    def public_address(self, port: int) -> str:
        return f"tcp://{self.advertise}:{port}"

    def issue_keys(self, folder: Path) -> None:
        """Two keys that are good for this run only."""
        if self.keys:
            self.keys.admit("this run's operator", list(TOOL_ROLES)).write(folder / OPERATOR_KEY)
            self.keys.admit("this run's watchers", ["watch"]).write(folder / WATCH_KEY)


def is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback


def listen(host: str, port: int, options: str) -> socket.socket:
    try:
        return socket.create_server((host, port))
    except (OSError, UnicodeError, TypeError) as error:
        remedy = f"Give {options} another port, or one of this host's IPv4 addresses."
        raise InputError(f"Cannot listen on {host}:{port} ({getattr(error, 'strerror', error)}). {remedy}") from None


def address_facing(host: str) -> str:
    """This host's address on the route to another. Connecting a datagram socket sends nothing."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((host, 9))
        except OSError as error:
            raise InputError(f"There is no IPv4 route to {host} ({error.strerror}). Give --bind an address.") from None
        return str(probe.getsockname()[0])
