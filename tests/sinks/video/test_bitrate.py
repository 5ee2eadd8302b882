from itertools import product

import pytest

from streamsr.errors import UsageError
from streamsr.settings import Encoding
from streamsr.settings.quantities import parse_bitrate
from streamsr.sinks.file import open_file_sink
from tests.broadcast import closing_sink, delivery
from tests.media import PATTERN, copy, make, read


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
