"""Real video servers on loopback."""

import io
import re
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from PIL import Image

from tests.programs import skip_without

PASSWORD = "hunter2"


@contextmanager
def rtsp_server(port=0):
    """Yields its port."""
    command = ["/usr/bin/python3", Path(__file__).with_name("rtsp_server.py"), str(port), PASSWORD]
    if not Path(command[0]).exists():
        skip_without("A system Python for GStreamer")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            announced = server.stdout.readline()
            if not announced:
                skip_without("GStreamer's RTSP server")
            yield int(announced)
        finally:
            server.kill()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        with suppress(ConnectionError):
            self.server.answer(self)

    def log_message(self, *arguments):
        pass


@contextmanager
def web_server(answer, tls=None):
    """Yields the server, whose `answer(request)` may be replaced, and whose `host` is HOST:PORT."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        if tls is not None:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.answer, server.requests, server.closing = answer, 0, threading.Event()
        server.host = f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


def motion_jpeg(frames=10**9, rate=20, then=lambda request: None):
    """Answers like a network camera that looks at something red."""

    def answer(request):
        request.send_response(200)
        request.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        request.end_headers()
        send_jpegs(request, frames, rate)
        if not request.server.closing.is_set():
            then(request)

    return answer


def send_jpegs(request, frames, rate):
    jpeg = io.BytesIO()
    Image.new("RGB", (96, 64), "red").save(jpeg, "JPEG")
    part = b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % jpeg.tell()
    began = time.monotonic()
    for index in range(frames):
        if request.server.closing.wait(max(0, began + index / rate - time.monotonic())):
            return
        request.wfile.write(part + jpeg.getvalue() + b"\r\n")


def silence(request):
    request.server.closing.wait()


def files_in(folder):
    """Answers with a folder's files, or the range of one that is asked for."""

    def answer(request):
        data = (folder / Path(request.path).name).read_bytes()
        first = int(re.match(r"bytes=(\d+)", request.headers.get("Range", "bytes=0"))[1])
        request.send_response(206)
        request.send_header("Content-Range", f"bytes {first}-{len(data) - 1}/{len(data)}")
        request.send_header("Content-Length", str(len(data) - first))
        request.end_headers()
        request.wfile.write(data[first:])

    return answer
