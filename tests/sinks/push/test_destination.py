import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsr.errors import UsageError
from streamsr.sinks.push.destination import parse_destination


@pytest.mark.parametrize(
    ("url", "name", "muxer"),
    [
        ("RTSP://admin:p@ss@camera.test:8554/lobby", "rtsp://camera.test:8554", "rtsp"),
        ("rtmps://ingest.test/app/stream-key?pass=x", "rtmps://ingest.test", "flv"),
        ("udp://[::1]:1234?ttl=2", "udp://[::1]:1234", "mpegts"),
    ],
)
def test_the_scheme_chooses_the_muxer_and_the_name_has_only_the_host(url, name, muxer):
    destination = parse_destination(url)
    assert (destination.name, destination.format) == (name, muxer)


@pytest.mark.parametrize(
    "url",
    ["", "out.mp4", "file:///out.ts", "srt://a.test:1", "udp://a.test", "rtsp://", "rtmp://a.test:99999/b"],
)
def test_other_addresses_are_refused(url):
    with pytest.raises(UsageError, match="--push needs an address"):
        parse_destination(url)


@given(
    st.sampled_from(["rtsp://admin:{}@a.test/b", "rtmp://a.test/b/{}", "rtmp://a.test/b?pass={}", "x://{}"]),
    st.lists(st.sampled_from(["secret", "4242", *"@/?#: %"]), max_size=6).map("".join),
)
def test_no_part_of_a_secret_is_shown_however_it_is_spelled(template, secret):
    try:
        shown = repr(parse_destination(template.format(secret)))
    except UsageError as error:
        shown = str(error)
    assert "secret" not in shown and "4242" not in shown
