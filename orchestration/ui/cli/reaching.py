"""How the commands for a live run reach it: by HTTP if they have its folder, and otherwise on its bus."""

import http.client
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from peregon.bus.events import Record
from peregon.config.file.problems import InputError
from peregon.orchestration.exits import RunBroken
from peregon.orchestration.simulation.run_folder import RunFolder

if TYPE_CHECKING:
    from peregon.bus.wire.link import Link

ANSWER_S = 70.0
STOP_S = 20.0


class RunEnded(InputError):
    """The run was reached, or could have been, and is over."""


class ByFolder:
    def __init__(self, path: Path) -> None:
        self._folder = RunFolder.open(path)
        self._endpoints = self._folder.live_endpoints()
        self.journal = str(self._folder.events)

    def request(self, name: str, fields: Record | None = None) -> Record:
        """With fields it is a change, and without them a question."""
        run, endpoints = self._folder.path, self._endpoints
        connection = http.client.HTTPConnection(urlsplit(endpoints["http"]).netloc, timeout=ANSWER_S)
        try:
            headers = {"Authorization": f"Bearer {endpoints['token']}", "Content-Type": "application/json"}
            body = None if fields is None else json.dumps(fields, default=str)
            connection.request("GET" if fields is None else "POST", f"/api/{name}", body, headers)
            response = connection.getresponse()
            answer: Record = json.loads(response.read())
        except (OSError, ValueError, http.client.HTTPException):
            raise RunEnded(
                f"{run}: the run is not answering, so it has probably ended. See {run / 'run.log'}."
            ) from None
        finally:
            connection.close()
        if response.status != 200:
            raise (RunEnded if response.status == 503 else InputError)(f"{run}: {answer['error']}")
        return answer

    def stop(self) -> tuple[Record, str]:
        """Returns when it stopped, as an answer gives the time, and where its summary is."""
        self.request("stop", {})
        folder, deadline_s = self._folder, time.monotonic() + STOP_S
        while not folder.summary.exists():
            if time.monotonic() > deadline_s:
                raise RunBroken(f"{folder.path}: the run wrote no summary in {STOP_S:.0f} s. See {folder.log}.")
            time.sleep(0.05)
        summary = folder.read(folder.summary)
        return summary | {"time_s": summary["simulated_s"]}, str(folder.summary)


class ByBus:
    journal = "the run's events.jsonl"

    def __init__(self, run: str, link: "Link") -> None:
        self._run, self._link = run, link

    def request(self, name: str, fields: Record | None = None) -> Record:
        try:
            message = json.loads(json.dumps(fields or {}, default=str)) | {"type": name}  # a TOML date becomes text
            with _plain_errors(self._run):
                answer = self._link.ask(message, ANSWER_S)
        except (OverflowError, UnicodeError):
            raise InputError(f"{self._run}: a number is too large to send, or a name is not valid text.") from None
        return {key: value for key, value in answer.items() if key not in ("type", "id")}

    def stop(self) -> tuple[Record, str]:
        from peregon.bus.wire.link import BusError

        answer = self.request("stop")
        try:
            while self._link.receive(STOP_S)["type"] != "stop":
                pass
        except BusError as error:
            if error.reason != "gone":
                raise RunBroken(f"{self._run}: the run did not stop in {STOP_S:.0f} s. See its run.log.") from None
        return answer, "the run's folder"


Reached = ByFolder | ByBus


@contextmanager
def reach(run: str, key: Path | None) -> Iterator[Reached]:
    if "://" not in run and key is None:
        yield ByFolder(Path(run))
        return
    from peregon.bus.wire.client import locate
    from peregon.bus.wire.link import Link, hello

    with _plain_errors(run):
        link = Link(*locate(run, key))
    try:
        with _plain_errors(run):
            link.ask(hello("control"))
        yield ByBus(run, link)
    finally:
        link.close()


@contextmanager
def _plain_errors(run: str) -> Iterator[None]:
    from peregon.bus.wire.link import BusError

    try:
        yield
    except BusError as error:
        kind = RunEnded if error.reason == "gone" else InputError
        raise kind(f"{run}: {str(error).rstrip('.')}{'' if str(error).endswith('?') else '.'}") from None
