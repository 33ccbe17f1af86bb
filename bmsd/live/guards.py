"""Who may ask, by which name and how often. Every request passes here, in this order."""

import re
import socket
import time
from base64 import b64decode
from collections.abc import Callable, Iterable
from hashlib import sha256
from hmac import compare_digest
from ipaddress import ip_address

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from bmsd.live.connections import Connection

REQUESTS_PER_S, BURST = 20.0, 100.0  # for each address. An open page makes about one a second
WRONG_PASSWORD_REQUESTS = 20.0  # so one guess a second
MOST_ADDRESSES = 256
HOST = re.compile(r"(?:\[(?P<v6>[0-9a-f:.]+)\]|(?P<name>[\w.-]+?)\.?)(?::\d{1,5})?", re.ASCII)
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'; base-uri 'none'; form-action 'none'",  # the page has the rest
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Server": "bmsd",
    "X-Content-Type-Options": "nosniff",
}


class Allowance:
    """A token bucket for each address."""

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        self._now = now
        self._buckets: dict[str, tuple[float, float]] = {}

    def take(self, address: str) -> bool:
        allowed = self.spend(address, 0.0) >= 1.0
        if allowed:
            self.spend(address, 1.0)
        return allowed

    def spend(self, address: str, requests: float) -> float:
        """Returns how many are left."""
        now_s = self._now()
        left, then_s = self._buckets.pop(address, (BURST, now_s))
        left = min(left + REQUESTS_PER_S * (now_s - then_s), BURST) - requests
        self._buckets[address] = left, now_s
        if len(self._buckets) > MOST_ADDRESSES:
            del self._buckets[next(iter(self._buckets))]
        return left


def own_names(allowed: Iterable[str]) -> set[str]:
    name = socket.gethostname()
    short = name.partition(".")[0]
    return {x.lower().rstrip(".") for x in ("localhost", name, short, f"{short}.local", *allowed)}


def is_own_host(header: str, names: set[str]) -> bool:
    """Any address will do: a foreign site can rebind only a name to this computer."""
    if not (parts := HOST.fullmatch(header.lower())):
        return False
    try:
        ip_address(parts["v6"] or parts["name"])
    except ValueError:
        return parts["name"] in names
    return True


def has_password(header: str, password: str) -> bool:
    """With any user's name. Digests are compared, so that not even the length shows in the time taken."""
    scheme, _, encoded = header.partition(" ")
    try:
        given = b64decode(encoded.strip(), validate=True).partition(b":")[2]
    except ValueError:
        return False
    return compare_digest(sha256(given).digest(), sha256(password.encode()).digest()) and scheme.lower() == "basic"


def guard(allowed_hosts: Iterable[str], password: str | None) -> Middleware:
    names, allowance = own_names(allowed_hosts), Allowance()

    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        address = request.remote or ""
        if not allowance.take(address):
            raise web.HTTPTooManyRequests(text="Too many requests. Ask less often.\n", headers={"Retry-After": "1"})
        if request.transport and isinstance(connection := request.transport.get_protocol(), Connection):
            connection.renew()
        if not is_own_host(request.headers.get("Host", ""), names):
            raise web.HTTPForbidden(
                text="bmsd does not answer to this name. Use its address, or add the name to serve.allowed_hosts.\n"
            )
        given = request.headers.get("Authorization", "")
        if password is not None and not has_password(given, password):
            if given:  # a browser first asks without one
                allowance.spend(address, WRONG_PASSWORD_REQUESTS)
            raise web.HTTPUnauthorized(
                text="Give the password of serve.password_file, with any user name.\n",
                headers={"WWW-Authenticate": 'Basic realm="bmsd", charset="UTF-8"'},
            )
        if request.method not in ("GET", "HEAD"):
            raise web.HTTPMethodNotAllowed(request.method, ("GET", "HEAD"), text="This server is read-only.\n")
        return await handler(request)

    return guarded


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)
