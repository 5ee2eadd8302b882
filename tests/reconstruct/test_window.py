from dataclasses import dataclass, field

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsr.extension.components import Setup
from streamsr.kernels.workers import Workers
from streamsr.media.frame import Frame
from streamsr.motion.blocks import Blocks
from streamsr.reconstruct.methods.adapter import WithColour
from tests.footage import clip_luma, shrink, texture


@dataclass
class Recorder:
    window: int
    seen: list = field(default_factory=list)

    def start(self, setup):
        return self.seen.append


def views_of(frames, window=4):
    """What a window method is given for each frame."""
    workers, recorder, shape = Workers(1), Recorder(window), frames[0].shape
    stream = WithColour(recorder).start_stream(Setup(shape, 2, Blocks().start(shape, workers), workers))
    for index, frame in enumerate(frames):
        stream.push(Frame(luma=frame, time=index / 25))
    return recorder.seen


def pan(count, seed=0, step=1.3):
    """Aliased frames, each `step` pixels further right."""
    return [shrink(texture((128, 256), 2 * step * k, seed=seed), 2)[:, :80].copy() for k in range(count)]


def test_the_window_holds_the_latest_frames_newest_first_with_their_motion():
    seen = views_of(pan(6))
    assert [len(views) for views in seen] == [1, 2, 3, 4, 4, 4]
    for age, view in enumerate(seen[-1]):
        assert np.median(view.motion.vectors, axis=(1, 2)) == pytest.approx([-1.3 * age, 0], abs=0.1)


def test_noise_and_aliasing_match_but_what_has_left_the_picture_does_not():
    rng = np.random.default_rng(0)
    frames = [frame + rng.normal(0, 6, frame.shape).astype(np.float32) for frame in pan(2, step=4.5)]
    match = views_of(frames)[-1][1].match
    assert match[:, 8:].mean() > 0.95
    assert not match[:, :3].any()


def test_an_object_that_has_gone_does_not_match():
    frames = pan(2)
    frames[0][20:36, 30:46] = 250
    match = views_of(frames)[-1][1].match
    assert not match[22:34, 32:44].any()
    assert match[:, 60:].mean() > 0.95


def test_nothing_is_fused_across_a_cut_even_when_the_scene_returns():
    frames = [*pan(3), *pan(2, seed=1), *pan(2)]
    assert [len(views) for views in views_of(frames, window=8)] == [1, 2, 3, 1, 2, 1, 2]


def test_a_real_cut_is_found():
    frames = [shrink(frame, 2) for frame in clip_luma("bikes", 32)[27:]]
    assert [len(views) for views in views_of(frames)] == [1, 2, 3, 1, 2]


def test_one_stray_frame_is_left_out_and_the_shot_goes_on():
    frames = pan(4)
    frames[2] = np.full_like(frames[2], 255)
    assert len(views_of(frames)[-1]) == 3


def test_a_change_of_exposure_is_taken_out():
    first, second = pan(2)
    view = views_of([first + 12, second])[-1][1]
    np.testing.assert_allclose(view.luma, first, atol=0.7)


@given(st.integers(1, 20), st.integers(1, 20))
def test_a_still_picture_of_any_size_matches_itself(rows, columns):
    frame = texture((32, 32))[:rows, :columns]
    assert views_of([frame.copy(), frame.copy()])[-1][1].match.min() == 1
