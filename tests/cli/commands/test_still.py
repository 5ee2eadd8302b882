from PIL import Image

from tests.command import error_line, streamsr
from tests.footage import psnr
from tests.still.scenes import scene, write_video


def test_the_command_fuses_a_crop_and_will_not_replace_its_result_unasked(tmp_path):
    source = write_video(tmp_path / "in.mkv", [scene(index).reduce(3) for index in range(8)])
    output = tmp_path / "out.png"
    arguments = (
        "still",
        source,
        "-o",
        output,
        "--at",
        0.12,
        "--frames",
        7,
        "--crop",
        "41x27+5+3",
        "--scale",
        3,
    )
    run = streamsr(*arguments, "--threads", 1)
    assert "from 7 frames" in run.stderr

    truth = scene(3).crop((15, 9, 138, 90))
    with Image.open(output) as picture:
        assert (
            psnr(picture, truth)
            > psnr(truth.reduce(3).resize(truth.size, Image.Resampling.LANCZOS), truth) + 0.5
        )
    assert "--overwrite" in error_line(streamsr(*arguments))
