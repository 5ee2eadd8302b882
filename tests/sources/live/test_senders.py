import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsr.sources.live.senders import Senders


def kept(frames, name=None):
    """`frames` holds each one's time, connection and text. The result is the times of those followed."""
    senders = Senders(name)
    return [time for time, connection, text in frames if senders.is_followed(connection, text, time)]


@given(st.lists(st.tuples(st.sampled_from([b"a", b"b", b"c"]), st.text(max_size=2)), min_size=1, max_size=50))
def test_whatever_they_write_the_first_connection_is_followed_and_no_other(sent):
    frames = [(index / 100, *frame) for index, frame in enumerate(sent)]
    assert kept(frames) == [time for time, connection, _ in frames if connection == sent[0][0]]


@pytest.mark.parametrize(
    ("frames", "expected"),
    [
        pytest.param([(0, b"a", "door"), (1, b"a", "door"), (5, b"b", "yard")], [0, 1], id="another name"),
        pytest.param([(0, b"a", "door"), (0.5, b"b", "door"), (5, b"b", "door")], [0, 5], id="the same name"),
        pytest.param(
            [(0, b"a", "cam 7"), (1, b"a", "cam 8"), (1.5, b"b", "cam 0"), (2.5, b"b", "cam 1")],
            [0, 1, 2.5],
            id="a restart with other text",
        ),
        pytest.param(
            [(0, b"a", "cam 7"), (0.5, b"b", "yard"), (1, b"a", "cam 8"), (5, b"b", "yard")],
            [0, 1],
            id="one that was there all along",
        ),
    ],
)
def test_only_the_sender_itself_restarted_takes_over_after_a_silence(frames, expected):
    assert kept(frames) == expected


def test_a_name_picks_one_camera_from_a_connection_that_carries_two():
    frames = [(time, b"a", ("door", "yard")[time % 2]) for time in range(6)]
    assert kept(frames, "yard") == [1, 3, 5]
