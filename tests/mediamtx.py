"""A real MediaMTX on loopback, which takes streams only from the user `admin`."""

import json
import shutil
import socket
import subprocess
from contextlib import ExitStack, suppress

from tests.broadcast import wait_until
from tests.programs import skip_without
from tests.stream_servers import PASSWORD


def free_ports(count):
    with ExitStack() as held:
        servers = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


class MediaMTX:
    """It serves RTSP and RTMP, or with the files `tls` = (key, certificate) their TLS forms, and no more."""

    def __init__(self, folder, tls=None):
        if not shutil.which("mediamtx"):
            skip_without("MediaMTX (conda-forge's mediamtx)")
        self._config, self._log = folder / "mediamtx.yml", folder / "mediamtx.log"
        schemes = ("rtsps", "rtmps") if tls else ("rtsp", "rtmp")
        self.ports = dict(zip(schemes, free_ports(2), strict=True))
        config = dict.fromkeys(("api", "metrics", "pprof", "playback", "hls", "webrtc", "srt"), False)
        config |= {f"{scheme}Address": f"127.0.0.1:{port}" for scheme, port in self.ports.items()}
        for kind in ("rtsp", "rtmp") if tls else ():
            config[f"{kind}Encryption"] = "strict"
            config[f"{kind}ServerKey"], config[f"{kind}ServerCert"] = map(str, tls)
        users = [
            {"user": "admin", "pass": PASSWORD, "permissions": [{"action": "publish"}]},
            {"user": "any", "permissions": [{"action": "read"}]},
        ]
        config |= {"rtspTransports": ["tcp"], "authInternalUsers": users, "paths": {"all_others": {}}}
        self._config.write_text(json.dumps(config))

    def start(self):
        with self._log.open("w") as log:
            self.process = subprocess.Popen(["mediamtx", self._config], stdout=log, stderr=log)
        try:
            wait_until(lambda: self.log.count("listener opened") == 2)
        except BaseException:
            self.stop()
            raise
        return self

    def stop(self, *exception):
        with suppress(ProcessLookupError):
            self.process.kill()
        self.process.wait()

    __enter__, __exit__ = start, stop

    @property
    def log(self):
        return self._log.read_text(encoding="utf-8")

    def url(self, scheme, path="live/stream"):
        return f"{scheme}://127.0.0.1:{self.ports[scheme]}/{path}"

    def push_url(self, scheme, path="live/stream", password=PASSWORD):
        url = self.url(scheme, path)
        if scheme.startswith("rtmp"):
            return f"{url}?user=admin&pass={password}"
        return url.replace("://", f"://admin:{password}@")

    def wait_for_stream(self, path="live/stream"):
        wait_until(lambda: f"is publishing to path '{path}'" in self.log)
