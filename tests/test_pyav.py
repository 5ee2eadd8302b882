import os
from fractions import Fraction

import av

from streamsr import upscale_file
from streamsr.media.pyav import open_codec, open_input
from tests.media import PATTERN, make
from tests.systems import linux_only


def test_tags_in_latin_1_keep_their_accents(tmp_path):
    (tmp_path / "tags.txt").write_text(
        ";FFMETADATA1\ntitle=caf~e\n[CHAPTER]\nTIMEBASE=1/1000\nSTART=0\nEND=100\ntitle=caf~e\n"
    )
    recipe = f"{PATTERN} -i {tmp_path / 'tags.txt'} -map_metadata 1 -metadata:s:v title=caf~e"
    source = make(tmp_path / "in.mkv", recipe)
    source.write_bytes(source.read_bytes().replace(b"caf~e", "cafée".encode("latin-1")))
    upscale_file(source, tmp_path / "out.mkv", method="lanczos")
    assert (tmp_path / "out.mkv").read_bytes().count("cafée".encode()) == 3


def test_options_that_do_not_apply_cause_no_warning(tmp_path, recwarn):
    open_input(str(make(tmp_path / "in.mkv", PATTERN)), {"rtsp_flags": "prefer_tcp"}).close()
    encoder = av.CodecContext.create("ffv1", "w")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.time_base = 16, 16, "gray", Fraction(1, 25)
    assert open_codec(encoder, {"level": "3", "preset": "fast"}) == {"preset"}
    assert not recwarn.list


@linux_only
def test_an_av1_encoder_leaves_its_caller_s_priority_alone():
    encoder, before = av.CodecContext.create("libsvtav1", "w"), os.sched_getscheduler(0)
    encoder.width, encoder.height, encoder.pix_fmt, encoder.time_base = 64, 64, "yuv420p", Fraction(1, 25)
    open_codec(encoder, {})
    assert os.sched_getscheduler(0) == before
