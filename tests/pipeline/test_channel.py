import threading

from hypothesis import given
from hypothesis import strategies as st

from streamsr.pipeline.channel import Channel


@given(st.integers(1, 5), st.lists(st.integers()))
def test_a_lossy_channel_keeps_the_newest_and_counts_the_rest(capacity, items):
    channel = Channel(capacity, lossy=True)
    dropped = sum(channel.put(item) for item in items)
    channel.close()
    assert list(channel) == items[-capacity:]
    assert dropped == max(0, len(items) - capacity)


@given(st.integers(1, 5), st.lists(st.integers()))
def test_a_waiting_channel_loses_nothing(capacity, items):
    channel = Channel(capacity, lossy=False)

    def fill():
        for item in items:
            channel.put(item)
        channel.close()

    threading.Thread(target=fill).start()
    assert list(channel) == items


def test_closing_releases_a_writer_that_waits():
    channel = Channel(1, lossy=False)
    channel.put("first")
    writer = threading.Thread(target=channel.put, args=["second"], daemon=True)
    writer.start()
    channel.close(discard=True)
    writer.join(60)
    assert not writer.is_alive()
    assert list(channel) == []
