"""Methods that take whole frames, as docs/plugins.md describes them."""

import re
from dataclasses import replace

import numpy as np
import pytest

import streamsr
from streamsr import StreamSRError, Upscaler
from streamsr.extension import registry
from streamsr.plugin import ColourFormat
from tests.damage import levels
from tests.media import decode, make
from tests.plugin.test_plugin import PAGE


@pytest.fixture
def blend(monkeypatch):
    """The classes of the manual's example, which `--method blend` then names."""
    names, load = {"__name__": __name__}, registry.load
    exec(re.search(r"## Taking the whole frame.*?```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    monkeypatch.setattr(
        registry, "load", lambda kind, name: names["Blend"] if name == "blend" else load(kind, name)
    )
    return names


def test_the_example_looks_ahead_in_a_file_in_every_plane_and_answers_a_call_at_once(blend, tmp_path):
    ramp = "geq=lum=20+10*N:cb=100+4*N:cr=200-6*N"
    source = make(
        tmp_path / "in.mkv", f"-f lavfi -i color=s=32x24:r=25:d=0.2,format=yuv420p,{ramp} -c:v ffv1"
    )
    streamsr.upscale_file(source, tmp_path / "out.mkv", method="blend", codec="ffv1")
    found = [[plane[5, 5] for plane in levels(frame)] for frame in decode(tmp_path / "out.mkv")]
    assert found == [[20 + 10 * n, 100 + 4 * n, 200 - 6 * n] for n in (0.5, 1.5, 2.5, 3.5, 4)]
    upscale = Upscaler(2, "blend")
    assert [levels(upscale(frame))[0][5, 5] for frame in decode(source)] == [20, 30, 40, 50, 60]


def test_the_record_describes_the_video(blend, tmp_path, monkeypatch):
    seen, push = [], blend["Blending"].push
    monkeypatch.setattr(
        blend["Blending"], "push", lambda self, frame: seen.append(frame) or push(self, frame)
    )
    tags = "-pix_fmt yuv422p10le -colorspace bt709 -color_range tv"
    source = make(tmp_path / "in.mkv", f"-f lavfi -i color=white:s=33x24:r=25:d=0.2 {tags} -c:v ffv1")
    streamsr.upscale_file(source, tmp_path / "out.mkv", method="blend", codec="ffv1", start=0.08)
    assert seen[0].colour == ColourFormat(
        subsampling=(1, 2), siting="left", matrix="bt709", is_full_range=False
    )
    assert (seen[0].luma[0, 0], seen[0].chroma[0][0, 0], seen[0].chroma[1].shape) == (235, 128, (24, 16))
    assert [frame.time * 25 for frame in seen] == pytest.approx([frame.number for frame in seen])


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda large: [], "holds back 1 frames, and may hold 0"),
        (lambda large: [large, large], "more frames than it was given"),
        (lambda large: [replace(large, chroma=())], "as many planes"),
        (lambda large: [replace(large, chroma=(large.luma[1:],) * 2)], "returned shape"),
        (lambda large: [large.luma], "must return a Frame"),
    ],
)
def test_a_method_that_breaks_the_contract_gets_a_clear_error(blend, monkeypatch, answer, cause):
    monkeypatch.setattr(blend["Blending"], "push", lambda self, frame: answer(self.blend(frame, frame)))
    with pytest.raises(StreamSRError, match=cause):
        Upscaler(2, "blend")(np.zeros((8, 8, 3), np.uint8))


def test_a_method_must_declare_what_it_needs(blend):
    del blend["Blend"].history
    with pytest.raises(StreamSRError, match="must declare its history"):
        Upscaler(2, "blend")
