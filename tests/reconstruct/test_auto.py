from itertools import count, pairwise

import numpy as np
import pytest

from streamsr import Upscaler
from streamsr.reconstruct.look.sharpening import Sharpener
from streamsr.reconstruct.methods import auto
from streamsr.reconstruct.methods.governor import Governor
from streamsr.reconstruct.network.refiners import LumaRefiner
from tests.footage import shrink, texture

RATE = 30
COSTS = (0.001, 0.005, 0.02)


def levels(slowness, seconds):
    """The level after each frame, on a machine that is `slowness(time, level)` times slower than COSTS."""
    governor, found = Governor(3, RATE, enough=1), []
    for frame in range(seconds * RATE):
        position, factor = governor.position, slowness(frame / RATE, governor.level)
        computed = [level for level, runs in enumerate((position < 1, position > 0, position > 1)) if runs]
        governor.observe({level: COSTS[level] * factor for level in computed})
        assert abs(governor.position - position) <= 0.35
        found.append(governor.level)
    return found


def changes(found):
    return sum(a != b for a, b in pairwise(found))


def test_a_fast_machine_keeps_the_best_method_through_brief_stalls():
    assert set(levels(lambda time, _: 30 if time % 5 < 0.03 else 1, 60)) == {2}


def test_a_slow_machine_steps_down_once_and_stays():
    for slowness, level in ((1.7, 1), (4, 1), (8, 0)):
        found = levels(lambda *_, slowness=slowness: slowness, 120)
        assert found[3 * RATE] == found[-1] == level
        assert changes(found) == 2 - level


def test_a_heavy_overload_is_left_within_three_frames():
    assert levels(lambda *_: 4, 1)[:3] == [2, 2, 1]


def test_slow_spells_that_drop_no_frame_are_ridden_out():
    assert set(levels(lambda time, _: 1.66 if time % 4 < 1 else 1.2, 60)) == {2}


def test_it_steps_back_up_when_a_load_has_passed():
    found = levels(lambda time, _: 10 if 5 < time < 15 else 1, 25)
    assert (found[14 * RATE], found[-1]) == (0, 2)


def test_it_returns_to_a_method_that_needs_most_of_the_time_but_keeps_up():
    found = levels(lambda time, _: 2 if 5 < time < 7 else 1.2, 15)
    assert (found[7 * RATE], found[-1]) == (1, 2)


def test_it_does_not_return_to_an_extra_whose_busy_frames_would_not_fit():
    found = levels(lambda time, _: 2 if time < 1 or time % 1 < 0.2 else 1, 30)
    assert set(found[RATE:]) == {1}


def test_a_burst_that_ends_an_extra_is_ridden_out_on_the_level_that_is_enough():
    def burst(time, level):
        return 1.5 / RATE / COSTS[level] if 5 <= time < 5.4 else 1

    assert min(levels(burst, 10)) == 1


def test_a_wandering_machine_on_the_brink_does_not_flap():
    for usual in (1.2, 1.3, 1.4):
        speeds = usual * np.random.default_rng(0).uniform(0.85, 1.15, 600)
        assert changes(levels(lambda time, _, speeds=speeds: speeds[int(time)], 600)) <= 20


def test_a_method_that_fails_whenever_it_is_tried_is_tried_ever_less_often():
    found = levels(lambda _, level: 2 if level == 2 else 1, 900)
    assert changes(found[-300 * RATE :]) <= 2


def pan(frames):
    return [shrink(texture((96, 128), 0.7 * t, 0.4 * t), 2).astype(np.uint8) for t in range(frames)]


def slow_clock(monkeypatch):
    ticks = count()
    monkeypatch.setattr(auto, "perf_counter", lambda: 0.04 * next(ticks))


def test_for_files_auto_is_the_default_and_is_refined_on_any_machine(monkeypatch):
    slow_clock(monkeypatch)
    default, refined = Upscaler(), Upscaler(method="refined", sharpen="auto")
    assert all(np.array_equal(default(frame), refined(frame)) for frame in pan(20))
    assert default.running == "refined"


def test_live_it_fades_down_through_tiny_and_robust_to_lanczos_and_sharpens_alike(monkeypatch):
    slow_clock(monkeypatch)
    ladder = ["lanczos", "robust", "refined:size=tiny", "refined"]
    upscale, others = Upscaler(live_rate=RATE), [Upscaler(method=name, sharpen="auto") for name in ladder]
    names, distances = [], []
    for frame in pan(70):
        result = upscale(frame).astype(float)
        names.append(upscale.running)
        distances.append([abs(result - other(frame)).mean() for other in others])
    assert list(dict.fromkeys(names)) == ladder[::-1]
    # A network that joins late has not yet measured its spans, and rounds a little differently.
    exactly = "".join(str(np.argmin(row)) if min(row) < 0.2 else "-" for row in distances)
    assert exactly[0] + exactly[-1] == "30"
    assert "--2" in exactly and "--1" in exactly and "--0" in exactly


def test_live_the_time_outside_the_method_counts_too(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(auto, "perf_counter", lambda: now[0])

    def slow_sharpening(self, luma, sharpen):
        now[0] += 1 / RATE
        return 0.0

    monkeypatch.setattr(Sharpener, "follow", slow_sharpening)
    upscale = Upscaler(live_rate=RATE)
    for frame in pan(3) * 18:
        upscale(frame)
    assert upscale.running == "refined:size=tiny"


def test_live_the_first_frame_readies_every_network_and_is_still_the_best_ones(monkeypatch):
    ran, refine = set(), LumaRefiner.__call__
    monkeypatch.setattr(LumaRefiner, "__call__", lambda self, *given: ran.add(self) or refine(self, *given))
    frame = np.dstack([np.roll(pan(1)[0], shift, axis=1) for shift in (0, 3, 7)])
    first = Upscaler(live_rate=RATE)(frame)
    assert len(ran) == 2
    assert np.abs(first - Upscaler()(frame).astype(int)).max() <= 1


@pytest.mark.parametrize(("quality", "top"), [("fast", "refined:size=tiny"), ("best", "refined:size=large")])
def test_live_the_quality_is_the_ceiling(monkeypatch, quality, top):
    monkeypatch.setattr(auto, "perf_counter", lambda: 0.0)
    upscale = Upscaler(live_rate=RATE, quality=quality)
    for frame in pan(3) * 30:
        upscale(frame)
        assert upscale.running == top


@pytest.mark.parametrize(("frames", "notes"), [(4 * RATE, 0), (12 * RATE, 1)])
def test_live_a_long_step_down_is_told_once(monkeypatch, caplog, frames, notes):
    slow_clock(monkeypatch)
    upscale = Upscaler(live_rate=RATE)
    with caplog.at_level("INFO", "streamsr"):
        for frame in pan(1) * frames:
            upscale(frame)
    assert caplog.text.count("stepped down to the method lanczos") == notes
