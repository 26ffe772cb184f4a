"""The server's addresses. The page polls, so nothing is ever queued for a slow client."""

import asyncio
from concurrent.futures import Executor
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import generate_latest

from respd.core.errors import CommandError
from respd.outputs.base import DaemonHandle
from respd.outputs.web.guard import HEADERS, Guard
from respd.outputs.web.metrics import Metrics
from respd.outputs.web.page_state import PageState
from respd.outputs.web.pictures import Pictures
from respd.outputs.web.views import status_view, trend_view
from respd.settings.parsing import LONGEST_COMMAND_BYTES, parse_command

COMMAND_SECONDS = 10.0  # a monitor that is silent for longer is restarted
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"


class Routes:
    """`encoder` has one thread, and makes the pictures; None leaves them out."""

    def __init__(self, ward: DaemonHandle, board: PageState, encoder: Executor | None) -> None:
        self._ward = ward
        self._board = board
        self._encoder = encoder
        self._pictures = Pictures(ward)
        # Read once: an upgrade must not hand a new script to the old daemon.
        static = files("respd.outputs.web") / "static"
        self._assets = {file.name: file.read_bytes() for file in static.iterdir()}

    def application(self, guard: Guard) -> web.Application:
        """Every address, behind the guard."""

        @web.middleware
        async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
            guard.check(request)
            return await handler(request)

        async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(HEADERS)

        application = web.Application(middlewares=[guarded], client_max_size=LONGEST_COMMAND_BYTES)
        application.on_response_prepare.append(add_headers)
        application.add_routes(
            [
                web.get("/", self._asset),
                web.get("/static/{name}", self._asset),
                web.get("/api/status", self._status),
                web.get("/api/trend", self._trend),
                web.get("/api/picture", self._picture),
                web.post("/api/command", self._command),
                web.get("/healthz", self._health),
                web.get("/metrics", self._metrics),
            ]
        )
        return application

    def _monitor(self, request: web.Request) -> str:
        """In the query, not the path, since a name may be `..` or hold `/`."""
        monitor = request.query.get("monitor", "")
        if monitor not in self._ward.monitors():
            raise web.HTTPNotFound(text="There is no such monitor.")
        return monitor

    async def _asset(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._assets:
            raise web.HTTPNotFound
        kind = _TYPES[PurePath(name).suffix]
        return web.Response(body=self._assets[name], content_type=kind, charset="utf-8")

    async def _status(self, _: web.Request) -> web.Response:
        return web.json_response(status_view(self._ward, self._board, self._encoder is not None))

    async def _trend(self, request: web.Request) -> web.Response:
        return web.json_response(trend_view(self._board, self._monitor(request)))

    async def _picture(self, request: web.Request) -> web.Response:
        monitor = self._monitor(request)
        if self._encoder is None:
            raise web.HTTPForbidden(text="Pictures are turned off under [web].")
        loop = asyncio.get_running_loop()
        snapshot = await loop.run_in_executor(self._encoder, self._pictures.snapshot, monitor)
        if snapshot is None:
            return web.Response(status=web.HTTPNoContent.status_code)
        size = {"Source-Size": f"{snapshot.width}x{snapshot.height}"}
        return web.Response(body=snapshot.jpeg, content_type="image/jpeg", headers=size)

    async def _command(self, request: web.Request) -> web.Response:
        monitor = self._monitor(request)
        try:
            outcome = self._ward.send(monitor, parse_command(await request.read()))
            await asyncio.wait_for(asyncio.wrap_future(outcome), COMMAND_SECONDS)
        except CommandError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        except asyncio.TimeoutError:
            raise web.HTTPGatewayTimeout(text="the monitor did not answer.") from None
        return web.Response(status=web.HTTPAccepted.status_code)

    async def _health(self, _: web.Request) -> web.Response:
        fresh = self._board.fresh()
        well = all(fresh.values())
        states = {name: r.reading.state if r else "stalled" for name, r in fresh.items()}
        return web.json_response(
            {"ok": well, "monitors": states},
            status=(web.HTTPOk if well else web.HTTPServiceUnavailable).status_code,
        )

    async def _metrics(self, _: web.Request) -> web.Response:
        text = generate_latest(Metrics(self._ward, self._board))
        return web.Response(body=text, headers={"Content-Type": _PROMETHEUS_TEXT})
