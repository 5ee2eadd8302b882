from contextlib import closing
from itertools import product

import pytest

from streamsr.errors import UsageError
from streamsr.jobs.job import open_job
from streamsr.settings import Encoding
from streamsr.settings.quantities import parse_bitrate
from streamsr.sinks.file import open_file_sink
from tests.broadcast import closing_sink, delivery
from tests.jobs.stopping import settings_for, stop_after
from tests.media import PATTERN, copy, decode, make, probe, read


@pytest.mark.parametrize(("text", "bits"), [("4M", 4e6), ("2500k", 2.5e6), ("1.5m", 1.5e6), ("800000", 8e5)])
def test_bitrates_are_read_as_people_write_them(text, bits):
    assert parse_bitrate(text) == bits


@pytest.mark.parametrize("text", ["", "0", "4", "-1M", "fast", "4MB", "9999M", "1e9"])
def test_other_text_is_refused(text):
    with pytest.raises(UsageError, match="4M or 2500k"):
        parse_bitrate(text)


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    path = tmp_path_factory.mktemp("bitrate") / "in.y4m"
    return make(path, "-f lavfi -i testsrc2=s=128x96:r=25:d=4,noise=alls=30:allf=t")


# With look-ahead, AV1 takes longer than this clip to settle on its bitrate.
@pytest.mark.parametrize(
    ("codec", "recording"), [*product(["h264", "hevc", "vp9"], [False, True]), ("av1", True)]
)
def test_a_file_has_about_the_bitrate(noisy, tmp_path, codec, recording):
    (info, frames), path = read(noisy), tmp_path / "out.mkv"
    encoding = Encoding(codec=codec, bitrate=300_000)
    with closing_sink(open_file_sink(path, info, (128, 96), encoding, recording=recording)) as sink:
        for index, frame in enumerate(frames):
            sink.write(delivery(index, frame))
    assert path.stat().st_size * 8 / 4 == pytest.approx(300_000, rel=0.3)


@pytest.mark.parametrize(
    ("name", "more"), [("a.y4m", {}), ("a", {}), ("a.mkv", {"codec": "ffv1"}), ("a.mp4", {"crf": 20})]
)
def test_it_is_refused_where_it_would_have_no_effect(tmp_path, name, more):
    source = make(tmp_path / "in.mkv", PATTERN)
    with pytest.raises(UsageError, match="--bitrate"):
        copy(source, tmp_path / name, Encoding(bitrate=10**6, **more))
    assert list(tmp_path.iterdir()) == [source]


@pytest.fixture(scope="module")
def tape(tmp_path_factory):
    """Noise of about 70 Mbit/s at the default crf. The high rate keeps it small."""
    path = tmp_path_factory.mktemp("level") / "in.y4m"
    return make(path, "-f lavfi -i color=gray:s=256x256:r=200:d=2,noise=alls=90:allf=t+u")


# The limits of level 4.1 in Mbit/s: H.264's High profile (Table A-1), and HEVC's Main tier (Table A.9).
@pytest.mark.parametrize(("codec", "level", "limit"), [("h264", 41, 62.5), ("hevc", 123, 20)])
def test_by_default_noise_stays_within_the_level_that_is_declared(tape, tmp_path, codec, level, limit):
    (video,) = probe(copy(tape, tmp_path / "a.mp4", Encoding(codec=codec)))["streams"]
    assert video["level"] == level
    assert limit / 2 < int(video["bit_rate"]) / 1e6 < limit


def test_a_crf_below_the_default_lifts_the_limit(tape, tmp_path):
    (video,) = probe(copy(tape, tmp_path / "a.mp4", Encoding(crf=11), duration=1))["streams"]
    assert int(video["bit_rate"]) > 62.5e6


def test_a_job_from_before_the_limit_keeps_its_segments(tmp_path, monkeypatch):
    source = make(tmp_path / "in.mkv", "-f lavfi -i testsrc2=s=32x32:r=5:d=12")
    with monkeypatch.context() as earlier:
        earlier.setattr("streamsr.sinks.video.encoder.within_level", lambda codec, options, *more: options)
        stop_after(40, source, tmp_path / "out.mp4", method="lanczos")
    with closing(open_job(settings_for(source, tmp_path / "out.mp4", codec=None), resume=True)) as job:
        assert job.restored >= 25
        job.execute()
    assert len(decode(tmp_path / "out.mp4")) == 60
