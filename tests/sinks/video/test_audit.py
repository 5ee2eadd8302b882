"""Faults that nothing knows of are made by breaking a part on purpose."""

import pytest

from streamsr.sinks.video.encoder import VideoEncoder
from streamsr.sinks.video.tracks import CopiedAudio
from streamsr.sources.clock import Clock
from tests.media import copy, read
from tests.pictures import upscale
from tests.recordings import record


@pytest.fixture
def source(tmp_path):
    return record(tmp_path / "in.mkv", options="-c:v libx264 -g 25 -bf 0 -metadata:s:a language=deu")


def breaking(monkeypatch, owner, name, change):
    whole = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **more: change(whole(*given, **more), *given))


@pytest.mark.parametrize("selection", [{}, {"start": 1.3, "duration": 1}])
@pytest.mark.parametrize("name", ["out.mp4", "out.webm", "out.avi", "out.ts"])
def test_a_sound_file_gets_no_warning(source, caplog, name, selection):
    upscale(source, name, **selection)
    assert not caplog.messages


def test_lost_frames_are_named(source, monkeypatch, caplog):
    breaking(
        monkeypatch,
        VideoEncoder,
        "_timed",
        lambda packets, *_: [p for p in packets if not 2 <= p.pts * p.time_base < 3],
    )
    upscale(source, "out.mkv", codec="ffv1")
    assert caplog.messages == ["check video track 0 (h264): 100 frames were read, but the output has 75."]


def test_video_that_has_grown_is_named(source, monkeypatch, caplog):
    breaking(monkeypatch, Clock, "_place", lambda pts, clock, given: 2 * given)
    upscale(source, "out.mkv")
    assert caplog.messages == ["check video track 0 (h264): 4.0 s were read, but the output lasts 8.0 s."]


@pytest.mark.parametrize("piles_up", [False, True])
def test_audio_that_is_lost_or_piles_up_is_named(source, tmp_path, monkeypatch, caplog, piles_up):
    def change(packets, *_):
        for packet in packets:
            packet.pts = min(packet.pts, 1000) if piles_up else packet.pts
        return [packet for packet in packets if packet.pts <= 1000]

    breaking(monkeypatch, CopiedAudio, "convert", change)
    copy(source, tmp_path / "out.mp4")
    assert caplog.messages == [
        "check audio track 1 (aac, deu): 4.0 s were read, but the output has only 1.0 s."
    ]


def test_frames_that_a_decoder_skips_in_silence_are_counted(source, monkeypatch, caplog):
    def skipping(stream):
        stream.codec_context.skip_frame = "NONKEY"
        return stream.codec_context

    monkeypatch.setattr("streamsr.sources.file.video_reader.decoder_of", skipping)
    assert len(read(source)[1]) < 20
    assert "frames could not be decoded" in caplog.text
