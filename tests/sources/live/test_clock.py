from itertools import accumulate, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsr.sources.live.clock import LiveClock


def times(*frames):
    clock = LiveClock()
    return [clock.advance(sent, arrived) for sent, arrived in frames]


def test_network_jitter_does_not_reach_the_timestamps():
    assert times((50.0, 9.0), (50.04, 9.3), (50.08, 9.301)) == pytest.approx([0, 0.04, 0.08])


def test_frames_without_a_time_get_that_of_their_arrival():
    assert times((None, 9.0), (None, 9.1), (None, 9.5)) == pytest.approx([0, 0.1, 0.5])


@pytest.mark.parametrize("jump", [-3600, 3600])
def test_a_jump_of_the_senders_clock_is_bridged(jump):
    assert times((50, 9.0), (50 + jump, 9.1), (50.04 + jump, 9.2)) == pytest.approx([0, 0.1, 0.14])


def test_an_outage_keeps_its_length_whatever_the_new_connection_counts_from():
    clock = LiveClock()
    clock.advance(0.0, 9.0)
    clock.forget_sender()
    assert clock.advance(0.04, 14.0) == 5


@given(st.lists(st.tuples(st.none() | st.floats(-1e6, 1e6), st.floats(0, 10))))
def test_time_always_advances_by_a_millisecond(frames):
    arrivals = accumulate(gap for _, gap in frames)
    stamps = times(*zip((sent for sent, _ in frames), arrivals, strict=True))
    assert all(later - earlier > 0.001 for earlier, later in pairwise(stamps))
