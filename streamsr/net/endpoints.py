"""The addresses that streamsr listens on and subscribes to."""

import ipaddress
import os
import re
from dataclasses import dataclass

from streamsr.errors import UsageError

_HOST_AND_PORT = re.compile(r"(?:\[([0-9a-f:.]+(?:%\w+)?)\]|(\*|\w[\w.-]*)):(\d{1,5})", re.A | re.I)
_WILDCARDS = ("*", "0.0.0.0", "::")


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host

    @property
    def is_wildcard(self) -> bool:
        return self.host in _WILDCARDS

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if self.is_ipv6 else f"{self.host}:{self.port}"


def parse_address(text: str) -> Address | None:
    """HOST:PORT, or None if the text is anything else."""
    match = _HOST_AND_PORT.fullmatch(text)
    if match is None or int(match[3]) > 65535:
        return None
    return Address(match[1] or match[2], int(match[3]))


def is_hub(text: str) -> bool:
    return text.lower().startswith("zmq+hub://")


def parse_endpoint(text: str) -> Address | str:
    """The address of a tcp:// endpoint, or the path of an ipc:// one. Either may have `zmq+` in front."""
    scheme, _, rest = text.removeprefix("zmq+").partition("://")
    if scheme == "ipc" and rest not in ("", "*"):
        _check_ipc(rest)
        return rest
    if "@" in text:
        raise UsageError("a ZeroMQ endpoint takes no user name or password. Use CURVE keys instead.")
    address = parse_address(rest) if scheme == "tcp" else None
    if address is None:
        raise UsageError(
            f"{text!r} is not a ZeroMQ endpoint. Write tcp://HOST:PORT, such as tcp://127.0.0.1:5555, "
            "or ipc://PATH."
        )
    return address


def _check_ipc(path: str) -> None:
    import zmq  # Only here: the preview and the command's help need no ZeroMQ.

    if not zmq.has("ipc"):
        raise UsageError("this system has no ipc://. Use tcp://127.0.0.1:PORT.")
    if len(os.fsencode(path)) > zmq.IPC_PATH_MAX_LEN:
        raise UsageError(
            f"an ipc:// path may have at most {zmq.IPC_PATH_MAX_LEN} bytes. Choose a shorter one."
        )
