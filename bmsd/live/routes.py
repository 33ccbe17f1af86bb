"""What each address answers. Nothing here asks the daemon, or changes anything."""

from datetime import datetime, tzinfo
from typing import cast, get_args
from zoneinfo import ZoneInfo

from aiohttp import web

from bmsd.io.results.json_null import nan_as_null
from bmsd.live.metrics import CONTENT_TYPE, exposition
from bmsd.live.poller import Poller
from bmsd.live.view import View
from bmsd.live.worker import HistoryWorker, Span
from bmsd.report.trips import trips_table

TRIPS_SHOWN = 20


class Routes:
    def __init__(self, poller: Poller, history: HistoryWorker, simulated: bool) -> None:
        self._poller, self._history, self._simulated = poller, history, simulated
        self._view = View(poller, simulated)
        self.mqtt_problem = ""

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._page),
            web.get("/page/view", self._page_view),
            web.get("/page/trips", self._page_trips),
            web.get("/api/status", self._status),
            web.get("/api/history", self._series),
            web.get("/api/trips", self._trips),
            web.get("/metrics", self._metrics),
        ]

    def _problems(self) -> dict[str, str]:
        problems = {"history": self._history.problem, "mqtt": self.mqtt_problem}
        return {kind: words for kind, words in problems.items() if words}

    async def _page(self, _: web.Request) -> web.Response:
        return web.Response(text=self._view.document([*self._problems().values()]), content_type="text/html")

    async def _page_view(self, _: web.Request) -> web.Response:
        return web.json_response(self._view.now([*self._problems().values()]))

    async def _page_trips(self, request: web.Request) -> web.Response:
        zone, trips = _zone(request.query.get("zone", "")), (await self._history.trips())[:TRIPS_SHOWN]
        table = trips_table(trips, lambda unix_s: f"{datetime.fromtimestamp(unix_s, zone):%d %b %H:%M}")
        return web.json_response({"trips": f"<h2>Trips and charges</h2>{table}" if trips else ""})

    async def _status(self, _: web.Request) -> web.Response:
        own = {"serve": {"age_s": self._poller.age_s, "simulated": self._simulated, "problems": self._problems()}}
        if report := self._poller.latest():
            return web.json_response(report | own)
        return web.json_response({"error": self._poller.problem} | own, status=503)

    async def _series(self, request: web.Request) -> web.Response:
        if (span := request.query.get("span", "day")) not in get_args(Span):
            return web.json_response({"error": f"span must be one of {', '.join(get_args(Span))}"}, status=400)
        return web.json_response(await self._history.series(cast(Span, span)))

    async def _trips(self, _: web.Request) -> web.Response:
        return web.json_response([nan_as_null(trip._asdict()) for trip in await self._history.trips()])

    async def _metrics(self, _: web.Request) -> web.Response:
        body = exposition(self._poller.latest(), self._simulated)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE})


def _zone(name: str) -> tzinfo | None:
    """The browser's, so that the list agrees with its plots. None is this computer's."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None
