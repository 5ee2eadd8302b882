"""Flags, keywords and the fingerprint all follow from one declaration."""

import inspect
import re
from dataclasses import dataclass
from fractions import Fraction

import pytest

import streamsr
from streamsr.jobs.fingerprint import difference, fingerprint, inherited
from streamsr.media.source_info import SourceInfo
from streamsr.settings import Selection, Settings, groups
from streamsr.settings.declaration import setting
from streamsr.settings.groups import read_settings
from streamsr.settings.quantities import parse_number
from tests.analysis.clips import pan, write_clip
from tests.command import in_process

INFO = SourceInfo("in", 64, 48, Fraction(25))


@pytest.fixture
def clip(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_clip("in.mkv", pan(2, (32, 32)))


@pytest.mark.parametrize(
    ("keyword", "text", "value"),
    [
        ("scale", "3", 3),
        ("size", "200x100", (200, 100)),
        ("threads", "1", 1),
        ("crf", "18", 18),
        ("start", "1:30", 90),
        ("duration", "0.00001", 1e-5),
        ("video_stream", "0", 0),
        ("filters", "sharpen", ["sharpen"]),
        ("encoder_options", ["preset=slow"], {"preset": "slow"}),
        ("overwrite", "false", False),
    ],
)
def test_a_keyword_takes_the_text_of_its_flag(keyword, text, value):
    assert keyword in inspect.signature(streamsr.upscale_file).parameters
    assert read_settings({keyword: text}) == read_settings({keyword: value})


def test_upscale_file_works_from_text_alone(clip):
    assert streamsr.upscale_file(clip, method="lanczos", scale="3", crf="18", threads="1").frames == 2


@pytest.mark.parametrize("wrong", ["many", object()])
@pytest.mark.parametrize("keyword", ["scale", "size", "threads", "crf", "start", "crop", "deinterlace"])
def test_a_wrong_value_is_refused_by_name(keyword, wrong):
    with pytest.raises(streamsr.StreamSRError, match=f"--{keyword}: "):
        streamsr.upscale_file("absent.mp4", **{keyword: wrong})


@pytest.mark.parametrize("flags", ["--no-browser", "--timeout 5", "--timeout 30"])
def test_a_released_flag_without_effect_gets_a_warning(clip, flags, capsys):
    assert in_process("upscale", clip, "--method", "lanczos", *flags.split()) == 0
    assert re.search(f"warning: {flags.split()[0]} has no effect", capsys.readouterr().err)


def test_one_declaration_is_parsed_and_watched_and_older_jobs_keep_their_value(monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Extended(Selection):
        gamma: float = setting(2.2, parse_number, "N", "A new setting.", in_older_jobs=1.0)

    older = fingerprint(Settings(source=__file__), INFO)
    monkeypatch.setitem(groups.GROUPS, "selection", Extended)

    def change(before, **keywords):
        settings = inherited(read_settings(keywords), before)
        return settings.selection.gamma, difference(before, stamp(settings))

    def stamp(settings):
        return fingerprint(settings, INFO) | {"input": older["input"]}

    newer = stamp(read_settings({}))
    assert change(older) == change(older, gamma="1") == (1.0, None)
    assert change(older, gamma="2.2") == (2.2, "--gamma was 1 and is now 2.2")
    assert change(newer) == (2.2, None)
    assert change(newer, gamma="3") == (3, "--gamma was 2.2 and is now 3")
