"""The server's addresses. The page polls, so nothing is ever queued for a slow client."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any, TypeVar

from aiohttp import web
from prometheus_client import generate_latest

from respd.core.errors import CommandError, InputError
from respd.outputs.base import DaemonHandle
from respd.settings.parsing import parse_command
from respd.web.application import Assets, guarded_application
from respd.web.detail import detail_view
from respd.web.guard import REPORT_POLICY, Guard
from respd.web.live_view import SNAPSHOT_SECONDS
from respd.web.metrics import Metrics
from respd.web.page_state import PageState
from respd.web.pictures import OVERLOADED_SECONDS, Pictures
from respd.web.push_button import push_button_route
from respd.web.records import PageRecords, ReportFile
from respd.web.sources import PageSources
from respd.web.views import admission_view, status_view, trend_view

COMMAND_SECONDS = 10.0  # a monitor that is silent for longer is restarted
_PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"

Answer = TypeVar("Answer")


class Routes:
    """`encoder` has one thread, and makes the pictures; None leaves them out."""

    def __init__(
        self,
        ward: DaemonHandle,
        board: PageState,
        encoder: Executor | None,
        sources: PageSources | None = None,
        records: PageRecords | None = None,
    ) -> None:
        self._sources, self._records = sources or PageSources(), records
        self._details: dict[tuple[str, bool], tuple[float, asyncio.Future[dict[str, Any]]]] = {}
        self._one_report = asyncio.Lock()  # a report of months takes a Pi seconds
        self._daemon = ward
        self._state = board
        self._encoder = encoder
        self._pictures = Pictures(ward)
        self._assets = Assets("respd.web")

    def application(self, guard: Guard) -> web.Application:
        """Every address, behind the guard."""
        application = guarded_application(guard)
        application.add_routes(
            [
                *self._assets.routes(),
                web.get("/api/status", self._status),
                web.get("/api/trend", self._trend),
                web.get("/api/picture", self._picture),
                web.get("/api/detail", self._detail),
                web.get("/api/admission", self._admission),
                web.get("/api/alarms", self._alarms),
                web.get("/api/notes", self._notes),
                web.get("/api/patients", self._patients),
                web.get("/report", self._report),
                web.get("/shift", self._shift_sheet),
                web.get("/clip", self._clip),
                web.post("/api/command", self._command),
                push_button_route(self._sources),
                web.get("/healthz", self._health),
                web.get("/metrics", self._metrics),
            ]
        )
        return application

    def _monitor(self, request: web.Request) -> str:
        """In the query, not the path, since a name may be `..` or hold `/`."""
        monitor = request.query.get("monitor", "")
        if monitor not in self._daemon.monitors():
            raise web.HTTPNotFound(text="There is no such monitor.")
        return monitor

    async def _status(self, _: web.Request) -> web.Response:
        pictures = self._encoder is not None
        return web.json_response(status_view(self._daemon, self._state, pictures, self._sources))

    async def _admission(self, request: web.Request) -> web.Response:
        monitor = self._monitor(request)
        configured = self._sources.configured(monitor) or self._daemon.monitors()[monitor]
        return web.json_response(admission_view(configured))

    async def _detail(self, request: web.Request) -> web.Response:
        """Viewers share each view, so the cost does not grow with their number."""
        monitor, depth = key = self._monitor(request), "depth" in request.query
        if (report := self._state.fresh().get(monitor)) is None:
            return web.json_response({})
        interval = OVERLOADED_SECONDS if self._daemon.health().overload else SNAPSHOT_SECONDS
        if key not in self._details or time.monotonic() - self._details[key][0] > 0.8 * interval:
            view = self._sources.live_view(monitor) if self._encoder else None
            snapshot, size = view.look(interval) if view else None, self._state.breath_size(monitor)
            make = partial(detail_view, report, snapshot, depth=depth, breath_size=size)
            made = asyncio.get_running_loop().run_in_executor(self._encoder, make)
            self._details[key] = time.monotonic(), made
        return web.json_response(await asyncio.shield(self._details[key][1]))

    async def _alarms(self, _: web.Request) -> web.Response:
        monitors = list(self._daemon.monitors())
        return web.json_response(await self._from_disk(lambda records: records.alarms(monitors)))

    async def _notes(self, request: web.Request) -> web.Response:
        wanted = self._monitor(request), _patient(request)
        return web.json_response(await self._from_disk(lambda records: records.notes(*wanted)))

    async def _patients(self, request: web.Request) -> web.Response:
        monitor = self._monitor(request)
        return web.json_response(await self._from_disk(lambda records: records.patients(monitor)))

    async def _report(self, request: web.Request) -> web.Response:
        monitor, query = self._monitor(request), request.query
        wanted = monitor, _patient(request), query.get("from"), query.get("table")
        async with self._one_report:
            file = await self._from_disk(lambda records: records.report(*wanted))
        return self._file(file, "attachment" if query.get("table") else "inline")

    async def _shift_sheet(self, request: web.Request) -> web.Response:
        wanted = self._daemon.box, list(self._daemon.monitors()), request.query.get("from")
        async with self._one_report:
            file = await self._from_disk(lambda records: records.shift_sheet(*wanted))
        return self._file(file, "inline")

    def _file(self, file: ReportFile, disposition: str) -> web.Response:
        headers = {
            "Content-Disposition": f'{disposition}; filename="{file.name}"',
            "Content-Security-Policy": REPORT_POLICY,
        }
        body = file.text.encode(errors="replace")
        return web.Response(
            body=body, content_type=file.content_type, charset="utf-8", headers=headers
        )

    async def _clip(self, request: web.Request) -> web.FileResponse:
        """It answers requests for a range, without which an iPhone plays nothing."""
        monitor, clip_id = self._monitor(request), request.query.get("id", "")
        if (path := await self._from_disk(lambda records: records.clip(monitor, clip_id))) is None:
            raise web.HTTPNotFound(text="There is no such clip. The oldest are deleted first.")
        name = f'inline; filename="{path.parent.name}_{path.name}"'
        return web.FileResponse(
            path, headers={"Content-Type": "video/mp4", "Content-Disposition": name}
        )

    async def _from_disk(self, read: Callable[[PageRecords], Answer]) -> Answer:
        if self._records is None:
            raise web.HTTPNotFound
        try:
            return await asyncio.to_thread(read, self._records)
        except InputError as error:
            raise web.HTTPNotFound(text=str(error)) from None

    async def _trend(self, request: web.Request) -> web.Response:
        return web.json_response(trend_view(self._state, self._monitor(request)))

    async def _picture(self, request: web.Request) -> web.Response:
        monitor = self._monitor(request)
        if self._encoder is None:
            raise web.HTTPForbidden(text="Pictures are turned off under [web].")
        loop = asyncio.get_running_loop()
        snapshot = await loop.run_in_executor(self._encoder, self._pictures.snapshot, monitor)
        if snapshot is None:
            return web.Response(status=web.HTTPNoContent.status_code)
        size = {"Source-Size": f"{snapshot.width}x{snapshot.height}"}
        size["Source-Origin"] = "{},{}".format(*snapshot.origin)
        return web.Response(body=snapshot.jpeg, content_type="image/jpeg", headers=size)

    async def _command(self, request: web.Request) -> web.Response:
        monitor = self._monitor(request)
        try:
            outcome = self._daemon.send(monitor, parse_command(await request.read()))
            warning = await asyncio.wait_for(asyncio.wrap_future(outcome), COMMAND_SECONDS)
        except CommandError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        except asyncio.TimeoutError:
            raise web.HTTPGatewayTimeout(
                text="the monitor did not answer, and may yet obey."
            ) from None
        return web.Response(status=web.HTTPAccepted.status_code, text=warning)

    async def _health(self, _: web.Request) -> web.Response:
        fresh = self._state.fresh()
        well = all(fresh.values())
        states = {name: r.reading.worst_state if r else "stalled" for name, r in fresh.items()}
        return web.json_response(
            {"ok": well, "monitors": states},
            status=(web.HTTPOk if well else web.HTTPServiceUnavailable).status_code,
        )

    async def _metrics(self, _: web.Request) -> web.Response:
        text = generate_latest(Metrics(self._daemon, self._state))
        return web.Response(body=text, headers={"Content-Type": _PROMETHEUS_TEXT})


def _patient(request: web.Request) -> int | None:
    try:
        return int(request.query["patient"]) if "patient" in request.query else None
    except ValueError:
        raise web.HTTPBadRequest(text="patient must be a number") from None
