"""A disc that mixes film and video, through whole jobs."""

import json
from fractions import Fraction
from itertools import islice
from unittest.mock import patch

import numpy as np
import pytest

import streamsr
from streamsr import Upscaler
from streamsr.media.fields import field_of
from streamsr.sources.scan.survey import survey
from tests.command import streamsr as command
from tests.jobs.stopping import LOSSLESS, contents, resume, stop_after, unbroken
from tests.media import copy, decode, make, read
from tests.sources.scan.fields import (
    NTSC,
    PAL,
    interlaced,
    luma,
    moments_of,
    progressive,
    soft_telecine,
    telecined,
    weave,
    write,
)

FIELDS = [*telecined(range(50)), *interlaced(range(100, 181)), *telecined(range(200, 240))]


@pytest.fixture
def disc(tmp_path):
    return write(tmp_path / "disc.mkv", weave(FIELDS), NTSC, "tff")


def lateness(path):
    """For each frame of an output, how many seconds after its moment's first field it comes."""
    frames = decode(path)
    due = [FIELDS.index(moment) / float(2 * NTSC) for moment in moments_of(frames)]
    return np.subtract([frame.time - frames[0].time for frame in frames], due)


def test_film_and_video_each_come_out_at_their_own_rate(disc):
    info, frames = read(disc)
    moments = moments_of(frames)
    assert info.rate == 2 * NTSC and "mixes telecined film and interlaced video" in info.scan
    assert set(FIELDS) - set(moments) <= {100, 180}  # Each shares a frame with the film.
    assert moments == sorted(moments) and len(moments) <= len(set(FIELDS)) + 3


@pytest.mark.parametrize("name", ["out.y4m", "out.avi", "out.mp4"])
@pytest.mark.parametrize("samples", [None, 1], ids=["foreseen", "unforeseen"])
def test_every_output_keeps_the_length_and_the_sync(disc, tmp_path, name, samples):
    def some(runs, rate):
        return survey(islice(runs, samples), rate)

    with patch("streamsr.sources.scan.deinterlacer.survey", some):
        late = lateness(copy(disc, tmp_path / name))
    assert np.abs(late).max() < 0.055
    assert decode(tmp_path / name)[-1].time == pytest.approx(len(FIELDS) / float(2 * NTSC), abs=0.08)


def test_soft_telecine_and_video_share_a_disc(tmp_path):
    film = soft_telecine(tmp_path / "film.m2v", range(48))
    video = write(tmp_path / "video.m2v", weave(interlaced(range(100, 190))), NTSC, "tff")
    (tmp_path / "both.m2v").write_bytes(film.read_bytes() + video.read_bytes())
    info, frames = read(make(tmp_path / "in.vob", f"-fflags +genpts -i {tmp_path / 'both.m2v'} -c copy"))
    assert info.rate == 2 * NTSC and moments_of(frames) == [*range(48), *range(100, 190)]


def test_a_seek_to_any_time_gives_the_frames_of_a_whole_run(disc):
    def traits(frames):
        return [(frame.time, frame.duration, field_of(frame), luma(frame).tobytes()) for frame in frames]

    whole = read(disc)[1]
    for start in np.arange(1.03, 4.6, 0.47):
        part = traits(read(disc, start=start, duration=0.5)[1])
        first = [frame.time for frame in whole].index(part[0][0])
        assert part == traits(whole[first : first + len(part)])


def test_a_resumed_job_decides_as_a_single_run(disc, tmp_path, short_segments):
    stop_after(130, disc, tmp_path / "out.mkv", **LOSSLESS)
    assert resume(disc, tmp_path / "out.mkv", **LOSSLESS) < 100
    assert contents(tmp_path / "out.mkv") == contents(unbroken(disc, tmp_path / "whole.mkv"))


def test_the_upscaler_is_told_the_real_rows_through_a_resume_and_its_warm_up(tmp_path, short_segments):
    source, target = write(tmp_path / "in.mkv", weave(interlaced(range(120)), "bff")), tmp_path / "out.mkv"
    stop_after(110, source, target, **LOSSLESS)
    with patch.object(Upscaler, "push", autospec=True, side_effect=Upscaler.push) as upscale:
        streamsr.upscale_file(source, target, resume=True, **LOSSLESS)
    told = {round(50 * call.args[1].time): call.kwargs["field"] for call in upscale.call_args_list}
    assert 20 < len(told) < 80 and told == {number: ("bottom", "top")[number % 2] for number in told}


def test_a_job_of_the_first_release_still_believes_the_flags(tmp_path, short_segments):
    source, target = (
        write(tmp_path / "in.mkv", weave(progressive(range(75))), PAL, "tff"),
        tmp_path / "out.mkv",
    )
    stop_after(120, source, target, deinterlace="on", field_order="tff", **LOSSLESS)
    record = tmp_path / "out.mkv.resume" / "job.json"
    told = json.loads(record.read_text(encoding="utf-8"))
    del told["settings"]["deinterlace"], told["settings"]["field-order"]
    record.write_text(json.dumps(told), encoding="utf-8")
    assert resume(source, target, **LOSSLESS) < 80
    streamsr.upscale_file(source, tmp_path / "whole.mkv", deinterlace="on", **LOSSLESS)
    assert contents(target) == contents(tmp_path / "whole.mkv")


def test_a_pipe_is_judged_and_one_line_says_what_was_found(tmp_path):
    source = write(tmp_path / "in.mpg", weave(telecined(range(48))), NTSC)
    with source.open("rb") as pipe:
        run = command("upscale", "-", "--method", "lanczos", "-o", tmp_path / "out.y4m", stdin=pipe)
    [line] = [line for line in run.stderr.splitlines() if "--deinterlace" in line]
    assert "standard input is telecined film" in line and "23.976 fps" in line
    info, frames = read(tmp_path / "out.y4m", deinterlace="off")
    assert info.rate == Fraction(24000, 1001) and len(frames) == 48
