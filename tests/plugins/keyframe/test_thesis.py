"""Frame 15 from frames 0 and 30, with the thesis' algorithms and none of our additions."""

from functools import cache

import numpy as np
import pytest

from streamsr_keyframe import dictionary, restoration
from tests.footage import psnr
from tests.plugins.keyframe.scenes import CLIPS, gain, keyframe, resized, saved, shrunk, triple

PLAIN = "gate=off,back-project=off,shrink=lanczos"
RULES = ("ad", "ae", "pd", "pdo")


def align_once(patch):
    """The fusion rules draw on the same alignments, which take nearly all the time."""
    kept = {}

    def once(key, make):
        if key not in kept:
            kept[key] = list(make())
        return kept[key]

    def by_grids(enlarged, references, kernel, cells, radii):
        for cell in cells:
            entries = once(
                cell, lambda c=cell: dictionary.by_grids(enlarged, references, kernel, [c], range(1, 10))
            )
            yield from (entry for entry in entries if entry.radius in radii)

    search = restoration.overlapped_blocks
    patch.setattr(restoration, "by_grids", by_grids)
    patch.setattr(restoration, "by_clusters", lambda *a: once("clusters", lambda: dictionary.by_clusters(*a)))
    patch.setattr(restoration, "overlapped_blocks", lambda e, s: once(s.low.tobytes(), lambda: search(e, s)))


@pytest.mark.parametrize("clip", CLIPS)
def test_every_variant_gains_and_they_rank_as_in_the_thesis(clip, tmp_path, monkeypatch):
    before, truth, after = triple(clip)
    references = saved(tmp_path / "before.png", before), saved(tmp_path / "after.png", after)
    small = shrunk(truth)
    align_once(monkeypatch)

    @cache
    def gained(align, rule):
        upscale = keyframe(*references, options=f"align={align},fusion={rule},{PLAIN}")
        return gain(upscale(small), small, truth)

    assert gained("grids", "ad") >= 2
    for rule in ("ae", "pd", "pdo"):
        assert gained("grids", rule) >= max(3, gained("grids", "ad"))
        assert gained("clusters", rule) >= gained("grids", rule) - 1.2
    for align in ("grids", "clusters"):
        assert gained(align, "pdo") >= gained(align, "pd") - 0.1


@pytest.mark.parametrize("options", [f"align=grids,fusion=ad,{PLAIN}", f"align=clusters,{PLAIN}", ""])
def test_two_references_are_no_worse_than_one(options, tmp_path):
    before, truth, after = triple("carphone_pristine")
    first, second = saved(tmp_path / "before.png", before), saved(tmp_path / "after.png", after)
    both, *alone = (
        psnr(keyframe(*chosen, options=options)(shrunk(truth)), truth)
        for chosen in ((first, second), (first,), (second,))
    )
    assert both >= max(alone)


@pytest.mark.parametrize("fusion", RULES)
@pytest.mark.parametrize("align", ["flow", "grids", "clusters"])
def test_the_truth_as_reference_comes_back(align, fusion, tmp_path):
    truth = triple("bikes")[1][:96, 100:228]
    upscale = keyframe(saved(tmp_path / "truth.png", truth), options=f"align={align},fusion={fusion}")
    assert psnr(upscale(shrunk(truth)), truth) >= 60


@pytest.mark.parametrize("align", ["flow", "grids", "clusters"])
@pytest.mark.parametrize("kind", ["unrelated", "featureless", "another shape"])
def test_a_useless_reference_costs_nothing_and_is_reported(align, kind, tmp_path, caplog):
    truth = triple("carphone_pristine")[1]
    reference = {
        "unrelated": resized(triple("bigbuckbunny")[0], 176, 144),
        "featureless": np.full_like(truth, 90),
        "another shape": triple("bikes")[0],
    }[kind]
    upscale = keyframe(saved(tmp_path / "useless.png", reference), options=f"align={align}")
    assert gain(upscale(shrunk(truth)), shrunk(truth), truth) >= -0.1
    assert "matches no reference" in caplog.text


def test_without_the_gate_an_unrelated_reference_does_harm(tmp_path):
    truth = triple("carphone_pristine")[1]
    reference = saved(tmp_path / "other.png", resized(triple("bigbuckbunny")[0], 176, 144))
    assert gain(keyframe(reference, options=PLAIN)(shrunk(truth)), shrunk(truth), truth) < -0.1
