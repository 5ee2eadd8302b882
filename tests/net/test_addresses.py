import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsr.net.addresses import without_secrets


@pytest.mark.parametrize(
    ("address", "shown"),
    [
        ("rtsp://camera.test:554/main", "rtsp://camera.test:554/main"),
        ("rtsp://admin:hunter2@camera.test/main", "rtsp://camera.test/main"),
        ("rtsp://admin:p@ss/w#rd@camera.test/main", "rtsp://camera.test/main"),
        ("http://camera.test/video.cgi?user=admin&pwd=hunter2", "http://camera.test/video.cgi"),
        ("rtsp://camera.test/user=a_password=hunter2_channel=1", "rtsp://camera.test/user=a_password=..."),
    ],
)
def test_an_address_is_shown_without_its_secrets(address, shown):
    assert without_secrets(address) == shown


@given(
    st.text("XYZ@:/?#&=%", min_size=1),
    st.sampled_from(
        ["rtsp://admin:{}@host/a", "http://host/a?u=b&p={}", "rtsp://host/user=a&password={}&b=1"]
    ),
)
def test_no_part_of_any_password_is_shown(password, pattern):
    assert not set("XYZ") & set(without_secrets(pattern.format(password)))
