from itertools import islice

import pytest

from streamsr.errors import UsageError
from streamsr.settings import Selection
from streamsr.sources.file import source as file_source
from streamsr.sources.locate import kind_of, open_source
from tests.footage import clip_path
from tests.sources.scan.fields import NTSC, interlaced, telecined, weave, write


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("-", "pipe"),
        ("holiday: day 1.mp4", "file"),
        ("C://clips/a.mp4", "file"),
        ("camera:USB Webcam", "camera"),
        ("RTSP://camera.test/main", "network"),
        ("zmq+tcp://127.0.0.1:5555", "zeromq"),
    ],
)
def test_a_source_is_known_by_its_form(text, kind):
    assert kind_of(text) == kind


def test_a_name_that_exists_is_a_file_whatever_it_looks_like(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "camera:0").touch()
    assert kind_of("camera:0") == "file"


def test_an_unknown_scheme_is_refused_without_its_password():
    with pytest.raises(UsageError, match=r"cannot read ftp://files\.test/a\.mp4: .*rtsp://"):
        kind_of("ftp://admin:hunter2@files.test/a.mp4")


def test_a_pipe_cannot_loop():
    with pytest.raises(UsageError, match="--loop needs a file"):
        open_source("-", loop=True)


def test_a_loop_repeats_the_frames_while_time_runs_on():
    source = open_source(str(clip_path("carphone_pristine")), Selection(start=3.9), loop=True)
    frames = list(islice(source.frames(), 9))
    source.close()
    assert [frame.time for frame in frames] == pytest.approx([n * 1001 / 30000 for n in range(9)], abs=1e-3)
    pictures = [frame.to_ndarray().tobytes() for frame in frames]
    assert pictures[:3] == pictures[3:6] == pictures[6:] and len(set(pictures)) == 3


@pytest.mark.parametrize("scan", [interlaced, telecined])
def test_a_loop_judges_the_scan_once_and_repeats_every_moment(tmp_path, monkeypatch, scan):
    source = open_source(str(write(tmp_path / "in.mpg", weave(scan(range(24))), NTSC, "tff")), loop=True)
    monkeypatch.delattr(file_source, "samples_of")  # Judging it again would freeze a live run for 0.1 s.
    pictures = [frame.to_ndarray().tobytes() for frame in islice(source.frames(), 72)]
    source.close()
    assert pictures[:24] == pictures[24:48] == pictures[48:] and len(set(pictures)) == 24
