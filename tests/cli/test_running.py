import json

from tests.command import in_process
from tests.media import PATTERN, make


def test_the_closing_line_counts_what_a_push_dropped(tmp_path, monkeypatch, capsys):
    class StalledPush:
        def __init__(self, *given, count, **more):
            self.write = lambda delivery: count("dropped", 1)

        def close(self, complete):
            pass

    monkeypatch.setattr("streamsr.sinks.push.sink.Push", StalledPush)
    source, stats = make(tmp_path / "in.mkv", PATTERN, "-t", 0.4), tmp_path / "stats.json"
    flags = ["--method", "lanczos", "--push", "rtsp://127.0.0.1:1/never", "--stats", stats]
    assert in_process("upscale", source, *flags) == 0
    dropped, line = json.loads(stats.read_text())["sinks"]["push"]["dropped"], capsys.readouterr().err
    assert dropped and f" {dropped} dropped by the push" in line and " 0 dropped" not in line
