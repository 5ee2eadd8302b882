import io
import json
import pickle
import struct
import tracemalloc
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from streamsr.net.wire import MalformedError, pack_header, unpack

SAMPLE = (Path(__file__).parents[1] / "samples" / "wire-v1.json").read_bytes()


def picture_of(*parts):
    encoded = [part if isinstance(part, bytes) else json.dumps(part).encode() for part in parts]
    return unpack([memoryview(part) for part in encoded]).picture()


def raw(shape, dtype="uint8", **more):
    return {"msg": "x", "dtype": dtype, "shape": shape, **more}


def coded(mode="RGB", colour=(250, 120, 10), kind="JPEG"):
    file = io.BytesIO()
    Image.new(mode, (40, 24), colour).save(file, kind, quality=95)
    return file.getvalue()


def jpeg_claiming(width, height):
    return coded().replace(struct.pack(">BHH", 8, 24, 40), struct.pack(">BHH", 8, height, width))


def test_version_1_is_still_read_and_written():
    assert picture_of(SAMPLE, bytes(range(6))).tolist() == [[[0, 1, 2], [3, 4, 5]]]
    written = pack_header("streamsr", (1, 2, 3), index=7, pts=0.28, captured=1700000000.5)
    assert json.loads(written) == json.loads(SAMPLE)


@pytest.mark.parametrize(
    ("parts", "bgr"),
    [
        ((raw([1, 1]), b"\x09"), [9, 9, 9]),
        ((raw([1, 1, 1]), b"\x09"), [9, 9, 9]),
        ((raw([1, 1, 4]), b"\x01\x02\x03\x04"), [1, 2, 3]),
        (({"msg": "x"}, coded()), [10, 120, 250]),
        (({"msg": "x"}, coded("L", 77)), [77, 77, 77]),
    ],
    ids=["grey", "one channel", "BGRA", "JPEG", "grey JPEG"],
)
def test_every_kind_of_picture_becomes_writable_bgr(parts, bgr):
    picture = picture_of(*parts)
    assert picture.dtype == np.uint8 and picture.flags.writeable and picture.flags.c_contiguous
    np.testing.assert_allclose(picture[0, 0], bgr, atol=2)


MALFORMED = {
    "one part": ((b"x",), "2 parts"),
    "a topic": ((b"topic", raw([1, 1]), b"x"), "2 parts"),
    "a pickle": ((pickle.dumps(raw([1, 1])), b"x"), "not JSON"),
    "deep nesting": ((b"[" * 50000, b"x"), "not JSON"),
    "a long header": ((b" " * 70000, b"x"), "longer than"),
    "a list": (([1], b"x"), "JSON object"),
    "a newer version": ((raw([1, 1], version=2), b"x"), "version 2"),
    "objects": ((raw([1, 1], "object"), bytes(8)), "dtype"),
    "no shape": (({"dtype": "uint8"}, b"x"), "shape"),
    "negative sizes": ((raw([-1, -1]), b"x"), "shape"),
    "no pixels": ((raw([0, 4, 3]), b""), "shape"),
    "two channels": ((raw([1, 1, 2]), b"xx"), "shape"),
    "too few bytes": ((raw([16000, 16000, 3]), b"x"), "do not fit"),
    "too wide": ((raw([1, 16385]), bytes(16385)), "limit"),
    "a PNG": (({"msg": "x"}, coded(kind="PNG")), "not a JPEG"),
    "a cut JPEG": (({"msg": "x"}, coded()[:-20]), "damaged"),
    "a JPEG that overstates its size": (({"msg": "x"}, jpeg_claiming(16000, 16000)), "too short"),
}


@pytest.mark.parametrize("fault", MALFORMED)
def test_a_malformed_message_is_refused_by_name_without_allocating(fault):
    parts, reason = MALFORMED[fault]
    tracemalloc.start()
    try:
        with pytest.raises(MalformedError, match=reason):
            picture_of(*parts)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


_VALUES = st.none() | st.booleans() | st.integers(-1, 4) | st.floats() | st.text(max_size=3)


@given(st.lists(_VALUES, max_size=4) | _VALUES, st.just("uint8") | _VALUES, st.binary(max_size=12))
def test_any_header_gives_a_picture_or_a_refusal(shape, dtype, payload):
    with suppress(MalformedError):
        assert picture_of(raw(shape, dtype), payload).shape == (*shape[:2], 3)


@given(st.integers(0, len(coded()) - 1), st.integers(0, 255))
def test_any_damage_to_a_jpeg_gives_a_picture_or_a_refusal(place, value):
    damaged = bytearray(coded())
    damaged[place] = value
    with suppress(MalformedError):
        assert picture_of({"msg": "x"}, bytes(damaged)).shape[2] == 3
