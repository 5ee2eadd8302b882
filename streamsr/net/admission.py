"""Admits only known CURVE clients, by answering ZeroMQ's authentication protocol (ZAP, RFC 27).

pyzmq's own authenticator runs on asyncio, where Windows needs tornado.
"""

import logging
import threading
from contextlib import suppress
from pathlib import Path

import zmq
from zmq.utils import z85

from streamsr.net import certificates

log = logging.getLogger(__name__)


def admit_only(folder: Path, context: zmq.Context) -> None:
    """Check the clients of the context's sockets against the keys in `folder`, until it is terminated."""
    keys = {z85.decode(key) for key in certificates.public_keys(folder)}
    requests = context.socket(zmq.REP)
    requests.linger = 0
    requests.bind("inproc://zeromq.zap.01")
    threading.Thread(target=_answer, args=(requests, keys, folder), name="streamsr-zap", daemon=True).start()


def _answer(requests: zmq.Socket, keys: set[bytes], folder: Path) -> None:
    has_warned = False
    with requests, suppress(zmq.ContextTerminated):
        while True:
            version, number, _domain, _address, _identity, mechanism, *credentials = requests.recv_multipart()
            is_known = mechanism == b"CURVE" and credentials[0] in keys
            if not is_known and not has_warned:
                has_warned = True
                log.warning("refused a subscriber whose key is not in %s.", folder)
            requests.send_multipart([version, number, b"200" if is_known else b"400", b"", b"", b""])
