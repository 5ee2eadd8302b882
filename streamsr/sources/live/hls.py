"""HLS, with its playlists, keys and segments fetched by Python.

FFmpeg passes `tls_verify` and `ca_file` on to none of them. Version 8 then trusts any server, and version 9
only the certificates in a file that few systems have.
"""

import base64
import io
import logging
import re
from collections.abc import Mapping
from http.client import HTTPException, HTTPResponse
from urllib import request
from urllib.error import HTTPError, URLError
from urllib.parse import quote, unquote, urljoin, urlsplit

import av
from av.container import InputContainer

from streamsr.media.pyav import open_input
from streamsr.net.addresses import without_secrets

log = logging.getLogger(__name__)

_FAILURES = (OSError, HTTPException, ValueError, av.FFmpegError)
# Playlists and encrypted segments are held whole, up to this many bytes.
_MOST_BYTES = 1 << 28
# A playlist names a file on a line of its own, or in a tag's attribute.
_NAMES = re.compile(r'^[^#\s][^\r\n]*|(?<=URI=")[^"]+', re.MULTILINE)
_CREDENTIALS = re.compile(r"(?<=://)[^/?#]*@")


class FetchError(av.FFmpegError):
    """A part of the stream cannot be had. `strerror` says why, without the address."""


def open_hls(
    address: str, options: Mapping[str, str], *, decoder_options: Mapping[str, str], timeout: float | None
) -> InputContainer:
    fetcher = _Fetcher(timeout)
    # Reusing a connection needs FFmpeg's own HTTP client.
    options = {**options, "http_persistent": "0", "http_multiple": "0"}
    try:
        container = open_input(
            address,
            options,
            decoder_options=decoder_options,
            format="hls",
            timeout=timeout,
            io_open=fetcher.open,
        )
    except av.FFmpegError:
        if fetcher.first_failure:
            raise FetchError(0, fetcher.first_failure) from None
        raise
    fetcher.begin_warning()
    return container


class _Fetcher:
    """FFmpeg skips a file that is empty, so that is what a failure looks like to it."""

    def __init__(self, timeout: float | None) -> None:
        self.first_failure: str | None = None
        self._timeout, self._warns = timeout, False
        self._passwords = request.HTTPPasswordMgrWithDefaultRealm()
        # Not `build_opener`, which would let a server lead us to local files and FTP.
        self._opener = request.OpenerDirector()
        for handler in (
            request.ProxyHandler(),
            request.UnknownHandler(),
            request.HTTPHandler(),
            request.HTTPSHandler(),
            request.HTTPCookieProcessor(),
            request.HTTPRedirectHandler(),
            request.HTTPDigestAuthHandler(self._passwords),
            request.HTTPBasicAuthHandler(self._passwords),
            request.HTTPDefaultErrorHandler(),
            request.HTTPErrorProcessor(),
        ):
            self._opener.add_handler(handler)
        self._opener.addheaders = [("User-Agent", "streamsr"), ("Accept", "*/*")]

    def open(self, url: str, flags: int, options: Mapping[str, str]) -> "io.BytesIO | _Download":
        address = url.removeprefix("crypto+")
        try:
            response = self._get(address, options)
            if url == address and not response.peek().startswith(b"#EXTM3U"):
                return _Download(response, self)
            with response:
                data = response.read(_MOST_BYTES)
            if url != address:
                return io.BytesIO(_decrypted(data, options["key"], options["iv"]))
            return io.BytesIO(_relocated(data, address, response.url))
        except _FAILURES as error:
            self.report(address, error)
            return io.BytesIO()

    def report(self, address: str, error: Exception) -> None:
        cause = getattr(error, "reason", None) if isinstance(error, URLError) else error
        if isinstance(error, HTTPError):
            error.close()
            reason = f"the server answers {error.code}"
        elif problem := getattr(cause, "verify_message", None):
            reason = f"its certificate is not trusted ({problem.rstrip('.')})"
        elif isinstance(cause, TimeoutError):
            reason = "it does not answer"
        else:  # Other messages may hold the address, and so a password.
            reason = (getattr(cause, "strerror", None) or "it cannot be read").lower()
        failure = f"its part {without_secrets(address)} is missing: {reason}"
        self.first_failure = self.first_failure or failure
        if self._warns:
            log.warning("the stream has a gap, since %s.", failure)

    def begin_warning(self) -> None:
        """Until the stream is open, a failure may yet become the error."""
        self._warns = True
        if self.first_failure:
            log.warning("the stream has a gap, since %s.", self.first_failure)

    def _get(self, address: str, options: Mapping[str, str]) -> HTTPResponse:
        parts, bare = urlsplit(address), quote(_CREDENTIALS.sub("", address, 1), safe="%/:?#[]@!$&'()*+,;=")
        if parts.username:
            user, password = unquote(parts.username), unquote(parts.password or "")
            self._passwords.add_password(None, urljoin(bare, "/"), user, password)
        headers = {}
        if "end_offset" in options:
            headers["Range"] = f"bytes={options.get('offset', 0)}-{int(options['end_offset']) - 1}"
        response = self._opener.open(request.Request(bare, headers=headers), timeout=self._timeout)
        if headers and response.status != 206 and int(options.get("offset", 0)):
            response.close()
            raise OSError(0, "the server cannot send a range of a file")
        return response


class _Download:
    """A segment, read as it comes."""

    def __init__(self, response: HTTPResponse, fetcher: _Fetcher) -> None:
        self._response, self._fetcher = response, fetcher

    def read(self, size: int) -> bytes:
        try:
            return self._response.read1(size)
        except _FAILURES as error:
            self._fetcher.report(self._response.url, error)
            self.close()
            return b""

    def close(self) -> None:
        self._response.close()


def _relocated(playlist: bytes, asked: str, found: str) -> bytes:
    """After a redirect, FFmpeg would look for the playlist's files beside the address that it asked for."""
    if _CREDENTIALS.sub("", asked, 1) == found:
        return playlist
    text = playlist.decode(errors="surrogateescape")
    return _NAMES.sub(lambda name: urljoin(found, name[0]), text).encode(errors="surrogateescape")


def _decrypted(segment: bytes, key: str, iv: str) -> bytes:
    """AES-128, which FFmpeg has and Python lacks."""
    address = f"crypto:data:application/octet-stream;base64,{base64.b64encode(segment).decode()}"
    options = {"key": key, "iv": iv, "protocol_whitelist": "crypto,data"}
    with open_input(address, options, format="data") as container:
        return b"".join(map(bytes, container.demux()))
