"""`push` and `flush`, and what the best quality gains by looking ahead."""

import numpy as np
import pytest

from streamsr import StreamSRError, Upscaler
from streamsr.reconstruct.network import inference
from tests.damage import errors, grainy, levels, talking


def best(**settings):
    return Upscaler(quality="best", sharpen=0, chroma_siting="center", **settings)


def pushed(upscale, frames, **how):
    return [result for frame in frames for result in upscale.push(frame, **how)] + upscale.flush()


def numbered(count, shape=(24, 32)):
    return [np.full(shape, 20 + 5 * number, np.uint8) for number in range(count)]


@pytest.mark.parametrize("count", [0, 1, 2, 8, 9, 16, 17, 33])
def test_every_frame_comes_out_in_order_at_most_16_frames_late(count):
    upscale, results = best(), []
    for given, frame in enumerate(numbered(count), 1):
        results += upscale.push(frame)
        assert len(results) == max(given - 16, 0)
    results += upscale.flush()
    assert [int(result[9, 9]) for result in results] == [20 + 5 * number for number in range(count)]
    assert upscale.flush() == []


def test_a_change_of_size_or_kind_loses_no_frame():
    frames = numbered(5) + numbered(3, (16, 16)) + numbered(2, (16, 16, 3))
    results = pushed(best(), frames)
    assert [(r.shape[0], r.ndim, r.flat[0]) for r in results] == [
        (2 * len(f), f.ndim, f.flat[0]) for f in frames
    ]


@pytest.mark.parametrize(
    "settings", [{"quality": "balanced"}, {"quality": "best", "live_rate": 0.1}], ids=str
)
def test_other_qualities_and_live_runs_hold_nothing_back(settings):
    upscale = Upscaler(**settings)
    assert upscale.lookahead == 0
    assert [len(upscale.push(frame)) for frame in numbered(3)] == [1, 1, 1]


def test_a_call_answers_at_once_but_not_while_frames_are_held_back():
    upscale, (first, second, third) = best(), numbered(3)
    assert upscale(first)[0, 0] == 20
    assert upscale.push(second) == []
    with pytest.raises(StreamSRError, match="Call flush first"):
        upscale(third)
    assert [result[0, 0] for result in upscale.flush()] == [25]
    assert upscale(third)[0, 0] == 30


def test_the_first_frames_of_a_shot_are_as_clean_as_the_rest():
    truths = talking(12) + [truth[:, ::-1, ::-1] for truth in talking(12)]
    frames, causal = grainy(truths), best()
    ahead = np.array(list(map(errors, pushed(best(), frames), truths)))
    at_once = np.array(list(map(errors, map(causal, frames), truths)))
    assert (ahead[[0, 12]] < 0.85 * at_once[[0, 12]]).all()
    assert (ahead[[0, 12]] < 1.25 * np.median(ahead, axis=0)).all()
    assert (ahead.mean(axis=0) < 0.93 * at_once.mean(axis=0)).all()


def test_a_result_depends_neither_on_threads_nor_on_frames_past_the_look_ahead():
    frames = grainy(talking() * 2)
    whole, part = pushed(best(threads=1), frames), pushed(best(threads=3), frames[:25])
    assert all(
        np.array_equal(a, b)
        for pair in zip(whole[:9], part, strict=False)
        for a, b in zip(*map(levels, pair), strict=True)
    )


def test_a_run_that_begins_later_converges_to_the_whole_one_if_it_numbers_its_frames(monkeypatch):
    monkeypatch.setattr(inference, "ARITHMETIC", "floats")  # Their rounding would hide the difference.
    frames = grainy(talking() * 2)
    whole, late, unnumbered = pushed(best(), frames), best(), pushed(best(), frames[3:])
    part = late.push(frames[3], number=3) + pushed(late, frames[4:])
    anchored, adrift = (
        np.std([levels(run[at - 3])[0] - levels(whole[at])[0] for at in range(21, 29)])
        for run in (part, unnumbered)
    )
    assert anchored < 0.8 * adrift
