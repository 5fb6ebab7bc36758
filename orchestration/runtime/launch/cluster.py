"""Places a supervisor on each worker of a Dask cluster. After that Dask has no part in the run."""

import importlib.metadata
import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from peregon.bus.plan import Plan
from peregon.bus.wire.protocol import Message
from peregon.config.file.problems import InputError
from peregon.config.schema.placement import matches
from peregon.orchestration.exits import RunBroken
from peregon.orchestration.runtime.launch.network import address_facing, is_loopback
from peregon.orchestration.runtime.launch.worker import start_supervisor

CONNECT_S = 10
WORKERS_S = 20


@dataclass(frozen=True)
class Tls:
    """Files given here replace those in Dask's own configuration."""

    ca_file: Path | None = None
    cert: Path | None = None
    key: Path | None = None


class Cluster:
    def __init__(self, scheduler: str, tls: Tls) -> None:
        self.client: Any = _connect(scheduler, tls)
        try:
            self.client.wait_for_workers(1, timeout=WORKERS_S)
        except TimeoutError:
            self.close()
            raise InputError(f"{scheduler}: the scheduler has no workers. Start some with `dask worker`.") from None
        known = self.client.sync(self.client.scheduler.identity, n_workers=-1)["workers"]
        names = {address: str(worker["name"]).rpartition("://")[2] for address, worker in sorted(known.items())}
        repeats = Counter(names.values())
        self._names = {address: name if repeats[name] == 1 else address for address, name in names.items()}
        self._hosts = {address: str(urlsplit(address).hostname) for address in known}

    def close(self) -> None:
        self.client.close()

    @property
    def workers(self) -> dict[str, list[str]]:
        return {name: [name, self._hosts[address]] for address, name in self._names.items()}

    def facing_address(self) -> str:
        """Loopback if every worker is on it, and otherwise this host's address towards them."""
        addresses = [address_facing(host) for host in self._hosts.values()]
        return next((address for address in addresses if not is_loopback(address)), addresses[0])

    def threads(self) -> int:
        """Of all the workers that there are now."""
        try:
            return sum(self.client.sync(self.client.scheduler.ncores, callback_timeout=CONNECT_S).values())
        except Exception as error:  # Dask raises many kinds as its connection goes
            raise RunBroken(f"The Dask scheduler is lost ({error!r:.200}).") from None

    def check(self, plan: Plan, places_nodes: bool = True) -> None:
        """Asks with a function of the standard library, so that a worker without the package can answer."""
        ours = importlib.metadata.version("peregon")
        theirs = self.client.run(importlib.metadata.version, "peregon", workers=list(self._names), on_error="return")
        problems = [
            f"Worker {self._names[address]} has {f'Peregon {version}' if isinstance(version, str) else 'no Peregon'}, "
            f"and this is {ours}. Install the same version there."
            for address, version in theirs.items()
            if version != ours
        ]
        known = [alias for aliases in self.workers.values() for alias in aliases]
        problems += [
            f'node {number}, host: no worker matches "{entry.host}". The workers are: {", ".join(self.workers)}.'
            for number, entry in enumerate(plan.section.nodes, 1)
            if places_nodes and entry.host and not any(matches(entry.host, alias) for alias in known)
        ]
        if problems:
            raise InputError("\n".join(problems))

    def place(self, job: Message) -> None:
        """Returns when every supervisor has reached the bus."""
        results = self.client.run(start_supervisor, job, self._names, workers=list(self._names), on_error="return")
        self.close()
        if failed := [f"Worker {self._names[address]}: {error}" for address, error in results.items() if error]:
            remedy = f"If it could not reach {job['bus']}, check --bind, --advertise and the firewall."
            raise RunBroken("\n".join([*failed, remedy]))


def _connect(scheduler: str, tls: Tls) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install Peregon with its extra: pip install '.[cluster]'") from None
    files = {"tls_ca_file": tls.ca_file, "tls_client_cert": tls.cert, "tls_client_key": tls.key}
    given = {name: str(path) for name, path in files.items() if path}
    where = {"scheduler_file": scheduler} if scheduler.endswith(".json") else {"address": scheduler}
    if missing := [
        name for name in (*given.values(), where.get("scheduler_file")) if name and not Path(name).is_file()
    ]:
        raise InputError(f"{missing[0]}: there is no such file. Check the --scheduler and --tls options.")
    security = _security(distributed, scheduler, given)
    try:
        return distributed.Client(**where, security=security, timeout=CONNECT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except Exception as error:
        remedy = "Give the address that `dask scheduler` printed, and for tls:// the --tls options."
        raise InputError(f"{scheduler}: no Dask scheduler answered ({error}). {remedy}") from None


def _security(distributed: Any, scheduler: str, given: dict[str, str]) -> Any:
    """Dask itself would try to connect for a long while before it found any of this out."""
    address = scheduler
    if scheduler.endswith(".json"):
        try:
            address = str(json.loads(Path(scheduler).read_bytes())["address"])
        except (OSError, ValueError, LookupError, TypeError):
            raise InputError(
                f"{scheduler}: is not a scheduler file. Give the one that `dask scheduler` wrote."
            ) from None
    if not given and not address.startswith("tls://"):
        return None
    if "://" in address and not address.startswith(("tls://", "wss://")):
        raise InputError(f"{scheduler}: does not use TLS. Give its tls:// address, or leave the --tls options out.")
    security = distributed.Security(require_encryption=True, **given)
    needed = {"--tls-ca-file": security.tls_ca_file, "--tls-cert": security.tls_client_cert}
    if missing := [option for option, value in needed.items() if not value]:
        raise InputError(
            f"{scheduler}: uses TLS. Give {' and '.join(missing)}, with --tls-key for the certificate's key."
        )
    try:
        security.get_connection_args("client")
    except (OSError, ValueError) as error:
        remedy = (
            "Give --tls-ca-file, --tls-cert and --tls-key as PEM files, with the key that belongs to the certificate."
        )
        raise InputError(f"{scheduler}: the TLS files cannot be used ({error}). {remedy}") from None
    return security
