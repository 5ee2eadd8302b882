"""Recordings that flash and beep once a second, and the ways in which their clocks and tracks go wrong."""

import re

import av
import numpy as np
import pytest

from tests.media import make

H264 = "-c:v libx264 -g 25 -bf 0"


def record(path, seconds=4, *, start=0, options=H264, rate=48000, pitch=1000):
    """It flashes and beeps half-way through each second. Its clock begins at `start`."""
    flash = (
        f"color=black:s=32x32:r=25:d={seconds},drawbox=t=fill:c=white:enable='between(mod(t,1),0.47,0.58)'"
    )
    beep = f"aevalsrc='between(mod(t,1),0.48,0.58)*sin(2*PI*{pitch}*t)/2':s={rate}:d={seconds}"
    codec = "" if "-c:a" in options else "-c:a aac"
    return make(path, f"-f lavfi -i {flash} -f lavfi -i {beep} {codec} {options} -output_ts_offset {start}")


def joined(path, *parts):
    """As a recorder appends them: an FLV's header comes only once."""
    data = [part.read_bytes() for part in parts]
    path.write_bytes(data[0] + b"".join(part[13 * (path.suffix == ".flv") :] for part in data[1:]))
    return path


def retimed(path, source, delay):
    """A copy in which `delay(kind, time)` seconds are added to each packet's times. They must still rise."""
    with av.open(source) as given, av.open(path, "w") as made:
        streams = [made.add_stream_from_template(stream) for stream in given.streams]
        for packet in (packet for packet in given.demux() if packet.size):
            for name in ("pts", "dts"):
                if (stamp := getattr(packet, name)) is not None:
                    seconds = delay(packet.stream.type, float(stamp * packet.time_base))
                    setattr(packet, name, stamp + round(seconds / packet.time_base))
            packet.stream = streams[packet.stream_index]
            made.mux(packet)
    return path


def with_strays(path, numbers, seconds, *, audio=False, decoding=True):
    """Move some packets of a transport stream or an FLV in place, as no muxer would."""
    data = bytearray(path.read_bytes())
    if path.suffix == ".flv":
        tags, at = [], 13
        while at < len(data):
            tags += [at] * (data[at] == (8 if audio else 9) and data[at + 12] == 1)
            at += 15 + int.from_bytes(data[at + 1 : at + 4])
        for at in (tags[number] for number in numbers):
            time = int.from_bytes(data[at + 4 : at + 7]) + round(1000 * seconds)
            data[at + 4 : at + 7] = time.to_bytes(3)
    else:
        heads = [found.start() for found in re.finditer(b"\0\0\1" + (b"\xc0" if audio else b"\xe0"), data)]
        for head in (heads[number] for number in numbers):
            for at in [head + 9] + [head + 14] * bool(decoding and data[head + 7] & 0x40):
                bits = int.from_bytes(data[at : at + 5])
                time = (bits >> 33 & 7) << 30 | (bits >> 17 & 0x7FFF) << 15 | bits >> 1 & 0x7FFF
                time += round(90000 * seconds)
                bits = (
                    bits & 0xF100010001
                    | time >> 30 << 33
                    | (time >> 15 & 0x7FFF) << 17
                    | (time & 0x7FFF) << 1
                )
                data[at : at + 5] = bits.to_bytes(5)
    path.write_bytes(data)
    return path


def assert_in_step(path, flashes=(0.5, 1.5, 2.5, 3.5), *, frames=100, pitch=1000):
    """One track of each kind, whose flashes and beeps come together, and which ends half a second later."""
    with av.open(path) as container:
        assert [stream.type for stream in container.streams] == ["video", "audio"]
        assert container.duration / av.time_base == pytest.approx(flashes[-1] + 0.5, abs=0.2)
        decoded = list(container.decode())
    video = [frame for frame in decoded if isinstance(frame, av.VideoFrame)]
    audio = [frame for frame in decoded if isinstance(frame, av.AudioFrame)]
    assert len(video) == frames
    assert len({(frame.sample_rate, frame.layout.name) for frame in audio}) == 1
    seen = _onsets(frame.time for frame in video if frame.to_ndarray(format="gray").mean() > 128)
    assert seen == pytest.approx(flashes, abs=0.15)
    samples = [(frame.time, _mixed(frame)) for frame in audio]
    heard = _onsets(
        time + np.argmax(abs(part) > 0.15) / audio[0].sample_rate
        for time, part in samples
        if part.max() > 0.15
    )
    assert heard == pytest.approx(seen, abs=0.045)
    for time in heard:
        beep = np.concatenate([part for at, part in samples if abs(at - time) < 0.25])
        assert abs(np.fft.rfft(beep)).argmax() * audio[0].sample_rate / len(beep) == pytest.approx(
            pitch, abs=20
        )


def _mixed(frame):
    (planar,) = av.AudioResampler("fltp").resample(frame)
    return planar.to_ndarray().sum(axis=0)


def _onsets(times):
    times = list(times)
    return [time for before, time in zip([-9, *times], times, strict=False) if time - before > 0.5]
