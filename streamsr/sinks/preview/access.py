"""Where the preview listens, and whom it answers."""

import errno
import os
import secrets
import socket
from contextlib import suppress
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from streamsr.errors import OutputError, UsageError
from streamsr.net.endpoints import Address, parse_address

# The same port each time lets an open tab find the next run.
DEFAULT_ADDRESS = Address("127.0.0.1", 8477)


def listen(address: str | None) -> socket.socket:
    if address is None:
        with suppress(OutputError):
            return _listen(DEFAULT_ADDRESS)
        return _listen(Address(DEFAULT_ADDRESS.host, 0))
    place = parse_address(address)
    if place is None:
        raise UsageError(f"the preview's address must be HOST:PORT, such as {DEFAULT_ADDRESS}.")
    return _listen(place)


def _listen(place: Address) -> socket.socket:
    family = socket.AF_INET6 if place.is_ipv6 else socket.AF_INET
    try:
        return socket.create_server(("" if place.host == "*" else place.host, place.port), family=family)
    except (OSError, TypeError) as error:  # A name that cannot be encoded is a TypeError.
        number = getattr(error, "errno", None) or 0
        if number == errno.EADDRINUSE:
            cause = "the port is already in use. Choose another, or 0 for any free one"
        elif number <= 0 or number == errno.EADDRNOTAVAIL:
            cause = "that is not an address of this machine"
        else:
            cause = os.strerror(number).lower()
        raise OutputError(f"cannot serve the preview on {place}: {cause}.") from error


class Gate:
    """Keeps out other sites' pages and, beyond loopback, everyone without the token."""

    def __init__(self, bound: Address) -> None:
        # The token is a folder in the address, so that the page's relative links carry it.
        # A cookie would also be sent to every other server on the machine.
        self.root = "/" if bound.is_loopback else f"/{secrets.token_urlsafe(16)}/"
        self._has_token = not bound.is_loopback
        host = ("::1" if bound.is_ipv6 else "127.0.0.1") if bound.is_wildcard else bound.host
        self.url = f"http://{Address(host, bound.port)}{self.root}"

    @web.middleware
    async def admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        if self._has_token:
            given = f"{request.path}/"[: len(self.root)].encode(errors="replace")
            if not secrets.compare_digest(given, self.root.encode()):
                raise web.HTTPForbidden(text="Open the whole address that streamsr printed, with its token.")
            if f"{request.path}/" == self.root:
                raise web.HTTPFound(self.root)
        elif not _names_loopback(host):
            # Otherwise a site could point its own name at 127.0.0.1, and read the camera.
            raise web.HTTPForbidden(text="Open the address that streamsr printed.")
        if request.headers.get("Origin") not in (None, f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="Other sites may not use the preview.")
        return await handler(request)


def _names_loopback(host: str) -> bool:
    """The port may be any, as at the near end of an SSH tunnel."""
    try:
        return Address(urlsplit(f"//{host}").hostname or "", 0).is_loopback
    except ValueError:
        return False
