"""The panel, /metrics, and the JSON and WebSocket API. Reading is open; every change needs the run's token."""

import asyncio
import json
import logging
import secrets
import socket
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import aclosing
from functools import partial
from pathlib import Path
from typing import Any

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from peregon.bus.wire.link import BusError
from peregon.orchestration.runtime.launch.live_run import LiveRun
from peregon.orchestration.runtime.launch.network import EVERYWHERE, LOOPBACK, is_loopback
from peregon.orchestration.ui.web.description import describe
from peregon.orchestration.ui.web.feeds import Feed, live_feed, scope_feed

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
QUESTIONS = ("status", "state", "faults")
CHANGES = ("orders", "order", "add_fault", "clear_fault", "pause", "resume", "step", "speed", "press_handle", "stop")
DESK_REQUESTS = ("fate", "acknowledge")
FAREWELL_S = 1.5
"""How long the panels are given to take a finished run's summary."""
LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
MOST_SOCKETS = 32
PANEL = Path(__file__).with_name("panel")
LARGEST_BODY_BYTES = 65536
_REFUSALS = {
    404: "There is nothing at this path.",
    405: "This path does not take this method. The Allow header lists those that it does.",
    413: f"A body holds at most {LARGEST_BODY_BYTES} bytes.",
}
_UNHEARD = logging.Logger("peregon.http", logging.CRITICAL)
"""aiohttp would print a traceback on the run's terminal for each request that is not HTTP."""
_json = partial(web.json_response, dumps=partial(json.dumps, ensure_ascii=False))


class Server:
    def __init__(self, listener: socket.socket, run: LiveRun, names: Sequence[str]) -> None:
        self._run, self._listener = run, listener
        self.token = secrets.token_urlsafe(24)
        host, port = listener.getsockname()[:2]
        self.url = f"http://{LOOPBACK if host == EVERYWHERE else host}:{port}"
        own_names = () if is_loopback(host) else (socket.gethostname(), *names)
        self._names = {name.lower() for name in (*LOOPBACK_NAMES, *own_names)}
        app = web.Application(middlewares=[self._guard], client_max_size=LARGEST_BODY_BYTES)
        app.router.add_get("/metrics", self._metrics)
        app.router.add_get("/", partial(_file, PANEL / "index.html"))
        for path in PANEL.iterdir():
            app.router.add_get(f"/panel/{path.name}", partial(_file, path))
        app.router.add_get("/api/section", self._section)
        app.router.add_get("/api/live", partial(self._stream, lambda _: self._live()))
        app.router.add_get("/api/scope", partial(self._stream, lambda query: scope_feed(run, query.get("node", ""))))
        app.on_response_prepare.append(_harden)
        self._description = describe(run.plan) | {"run": secrets.token_hex(8)}
        self._pumps: set[asyncio.Task[None]] = set()
        for name in QUESTIONS:
            app.router.add_get(f"/api/{name}", partial(self._question, name))
        for name in (*CHANGES, *DESK_REQUESTS):
            app.router.add_post(f"/api/{name}", partial(self._change, name))
        self._runner = web.AppRunner(app, access_log=None, logger=_UNHEARD, shutdown_timeout=1.0)

    async def start(self) -> None:
        await self._runner.setup()
        await web.SockSite(self._runner, self._listener).start()

    async def stop(self) -> None:
        if self._pumps and self._run.summary.done():
            await asyncio.wait(self._pumps, timeout=FAREWELL_S)
        for pump in self._pumps:
            pump.cancel()
        await asyncio.gather(*self._pumps, return_exceptions=True)
        await self._runner.cleanup()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        # A page elsewhere can point a name of its own at this address, or post to it: neither gets an answer.
        reached = request.transport.get_extra_info("sockname")[0] if request.transport else None
        if request.host.rsplit(":", 1)[0].strip("[]").lower() not in (*self._names, reached):
            return _error(403, "The Host header does not name this server.")
        if request.headers.get("Origin", f"http://{request.host}") != f"http://{request.host}":
            return _error(403, "Requests from other origins are refused.")
        given = request.headers.get("Authorization", "").encode(errors="replace")
        if request.method == "POST" and not secrets.compare_digest(given, f"Bearer {self.token}".encode()):
            return _error(401, "Send the token from endpoints.json as `Authorization: Bearer TOKEN`.")
        try:
            return await handler(request)
        except BusError as error:
            return _error(503 if error.reason in ("gone", "timeout") else 400, str(error))
        except web.HTTPError as error:
            response = _error(error.status, _REFUSALS.get(error.status, f"{error.reason}."))
            response.headers.extend((key, value) for key, value in error.headers.items() if key == "Allow")
            return response

    async def _section(self, request: web.Request) -> web.Response:
        return _json(self._description)

    async def _live(self) -> Feed:
        yield {"type": "section", **self._description}
        async for message in live_feed(self._run):
            yield message

    async def _stream(self, feed: Callable[[Mapping[str, str]], Feed], request: web.Request) -> web.StreamResponse:
        if len(self._pumps) >= MOST_SOCKETS:
            return _error(503, f"{MOST_SOCKETS} WebSockets are already open.")
        client = web.WebSocketResponse(heartbeat=10, compress=False, max_msg_size=1024, timeout=0.5)
        await client.prepare(request)
        self._pumps.add(pump := asyncio.create_task(_pump(feed(request.query), client)))
        try:
            async for _ in client:  # nothing is taken from a client, but reading is how its end is noticed
                pass
        finally:
            pump.cancel()
            await asyncio.gather(pump, return_exceptions=True)
            self._pumps.discard(pump)
        return client

    async def _metrics(self, request: web.Request) -> web.Response:
        return web.Response(body=(await self._run.metrics()).text(), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def _question(self, name: str, request: web.Request) -> web.Response:
        return _json(await (self._run.state() if name == "state" else self._run.ask(name)))

    async def _change(self, name: str, request: web.Request) -> web.Response:
        try:
            fields: Any = json.loads(await request.read() or b"{}")
            return _json(await self._run.ask(name, **{key: each for key, each in fields.items() if key != "request"}))
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
            return _error(400, "The body must be a JSON object.")


async def _file(path: Path, request: web.Request) -> web.StreamResponse:
    return web.FileResponse(path)


async def _pump(feed: Feed, client: web.WebSocketResponse) -> None:
    try:
        async with aclosing(feed):
            async for message in feed:
                await client.send_json(message)
    except BusError as error:
        await client.send_json({"type": "error", "error": str(error)})
    finally:
        await client.close(drain=False)


async def _harden(request: web.Request, response: web.StreamResponse) -> None:
    response.headers["Content-Security-Policy"] = "default-src 'self'; img-src data:; frame-ancestors 'none'"
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Cache-Control"] = "no-cache"


def _error(status: int, text: str) -> web.Response:
    return _json({"error": text}, status=status)
