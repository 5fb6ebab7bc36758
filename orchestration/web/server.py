"""/metrics and the JSON API. Reading is open to whoever can reach the port; every change needs the run's token."""

import json
import secrets
import socket
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from peregon.bus.link import BusError
from peregon.orchestration.live_run import LiveRun
from peregon.orchestration.network import EVERYWHERE, LOOPBACK, is_loopback

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
QUESTIONS = ("status", "state", "faults")
CHANGES = ("orders", "order", "add_fault", "clear_fault", "pause", "resume", "step", "speed", "stop")
LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
LARGEST_BODY_BYTES = 65536
_json = partial(web.json_response, dumps=partial(json.dumps, ensure_ascii=False))


class Server:
    def __init__(self, run: LiveRun, listener: socket.socket, names: Sequence[str]) -> None:
        self._run, self._listener = run, listener
        self.token = secrets.token_urlsafe(24)
        host, port = listener.getsockname()[:2]
        self.url = f"http://{LOOPBACK if host == EVERYWHERE else host}:{port}"
        own_names = () if is_loopback(host) else (socket.gethostname(), *names)
        self._names = {name.lower() for name in (*LOOPBACK_NAMES, *own_names)}
        app = web.Application(middlewares=[self._guard], client_max_size=LARGEST_BODY_BYTES)
        app.router.add_get("/metrics", self._metrics)
        for name in QUESTIONS:
            app.router.add_get(f"/api/{name}", partial(self._question, name))
        for name in CHANGES:
            app.router.add_post(f"/api/{name}", partial(self._change, name))
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=1.0)

    async def start(self) -> None:
        await self._runner.setup()
        await web.SockSite(self._runner, self._listener).start()

    async def stop(self) -> None:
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

    async def _metrics(self, request: web.Request) -> web.Response:
        return web.Response(body=(await self._run.metrics()).text(), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def _question(self, name: str, request: web.Request) -> web.Response:
        return _json(await (self._run.state() if name == "state" else self._run.ask(name)))

    async def _change(self, name: str, request: web.Request) -> web.Response:
        try:
            fields: Any = json.loads(await request.read() or b"{}")
            return _json(await self._run.ask(name, **{key: fields[key] for key in fields if key != "request"}))
        except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
            return _error(400, "The body must be a JSON object.")


def _error(status: int, text: str) -> web.Response:
    return _json({"error": text}, status=status)
