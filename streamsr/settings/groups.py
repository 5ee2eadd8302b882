"""Every setting, declared once. The flags, the keywords of the API and a job's fingerprint follow from it.

docs/architecture.md says how to add one.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from streamsr.errors import UsageError
from streamsr.limits import check_scale
from streamsr.settings.declaration import Setting, read_group, setting, settings_of, switch
from streamsr.settings.quantities import (
    Crop,
    Size,
    choice,
    parse_aspect,
    parse_auto_or_crop,
    parse_auto_or_share,
    parse_bitrate,
    parse_count,
    parse_input_rate,
    parse_integer,
    parse_number,
    parse_pairs,
    parse_rate,
    parse_share,
    parse_size,
    parse_time,
    parse_timeout,
    parse_width_and_height,
)

Deinterlace = Literal["auto", "on", "off", "film"]
FieldOrder = Literal["auto", "tff", "bff"]
Quality = Literal["fast", "balanced", "best"]
PipeFormat = Literal["mkv", "y4m"]
SINK_FLAGS = "-o FILE, --preview, --virtual-camera, --push URL or --publish ENDPOINT"


@dataclass(frozen=True, kw_only=True)
class Upscaling:
    """How to upscale. Each setting after `method` is also a keyword of `Upscaler`."""

    scale: int | None = setting(
        None, parse_integer, "1|2|3|4", "How many times larger; 1 only cleans and sharpens.  [default: 2]"
    )
    size: Size | None = setting(None, parse_size, "WxH", "Fit this size instead, as 1920x1080 or 1080p.")
    method: str = setting("auto", str, "SPEC", "NAME or NAME:KEY=VALUE,...; see streamsr list.")
    quality: Quality | None = setting(
        None, choice(Quality), "fast|balanced|best", "The size of the network.  [default: balanced]"
    )
    sharpen: float | Literal["auto"] | None = setting(
        None,
        parse_auto_or_share,
        "auto|0..1",
        "Steepen edges; auto follows the footage.  [default: auto, or 0 with a named method]",
        in_older_jobs=0.0,
    )
    denoise: float = setting(1.0, parse_share, "0..1", "How much noise to remove; 0 keeps the grain.")
    motion: str = setting("blocks", str, "SPEC", "The registration: how motion is estimated.")
    filters: tuple[str, ...] = setting((), tuple, "SPEC", "A step after the method.", repeats=True)
    threads: int | None = setting(
        None, parse_count, "N", "Threads that upscale.  [default: the cores, up to 8]", affects_output=False
    )
    # Of reconstruction for a `size`. Jobs that began before there was a scale of 1 continue at 2.
    least_scale: int = 1

    def __post_init__(self) -> None:
        if self.scale is not None:
            check_scale(self.scale, allow_one=True)
        if self.scale is not None and self.size is not None:
            raise UsageError("--scale and --size both set the size. Give one of them.")

    def keywords(self) -> dict[str, Any]:
        """For `Upscaler(scale, method, **keywords)`. Every command that upscales passes them on."""
        names = (each.field for each in settings_of(type(self)))
        return {name: getattr(self, name) for name in names if name not in ("scale", "size", "method")}


@dataclass(frozen=True, kw_only=True)
class Keep:
    """What the output can hold, so that the source need not give it up. It follows from other settings."""

    alpha: bool = False
    profile: bool = False  # A picture's ICC profile.
    rgb: bool = False  # Every colour of a picture, which takes frames of 16 bits.


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which part of a source to read. Times are seconds, as a player counts them."""

    start: float | None = setting(None, parse_time, "TIME", "Begin here, as 90 or 1:30.")
    duration: float | None = setting(None, parse_time, "TIME", "End after this much video.")
    crop: Crop | Literal["auto"] | None = setting(
        None,
        parse_auto_or_crop,
        "WxH+X+Y",
        "Upscale only this part of the frame; auto removes black borders.",
    )
    aspect: Fraction | None = setting(
        None, parse_aspect, "W:H", "The shape of the whole frame, as 4:3.  [default: what the source states]"
    )
    stream: int | None = setting(
        None,
        parse_integer,
        "N",
        "Which video stream, from 0.  [default: the main one]",
        keyword="video_stream",
    )
    deinterlace: Deinterlace = setting(
        "auto", choice(Deinterlace), "auto|on|off|film", "auto judges from the frames; film undoes telecine."
    )
    field_order: FieldOrder = setting(
        "auto", choice(FieldOrder), "auto|tff|bff", "Top or bottom field first."
    )
    input_rate: Fraction | None = setting(
        None, parse_input_rate, "FPS", "The frame rate of a raw stream or an image sequence."
    )
    keep: Keep = field(default_factory=Keep)
    # Jobs that began before a container's crop was honoured continue at their size.
    takes_container_crop: bool = True

    def __post_init__(self) -> None:
        if self.start is not None and not 0 <= self.start < math.inf:
            raise UsageError(f"the start must be 0 or later, not {self.start:g}.")
        if self.duration is not None and not 0 < self.duration < math.inf:
            raise UsageError(f"the duration must be above 0, not {self.duration:g}.")
        if self.stream is not None and self.stream < 0:
            raise UsageError(f"video streams are counted from 0, so there is no stream {self.stream}.")
        if self.deinterlace == "off" and self.field_order in ("tff", "bff"):
            raise UsageError("--field-order has no effect with --deinterlace off. Give one of them.")

    def fixed_crop(self) -> Crop | None:
        """For a reader that cannot look for borders. Opening a file replaces "auto" by what it finds."""
        if self.crop == "auto":
            raise UsageError(
                "--crop auto looks through a whole file, so it cannot be used for a pipe, a live source "
                "or a still. Give the part as WxH+X+Y."
            )
        return self.crop


@dataclass(frozen=True, kw_only=True)
class Encoding:
    """How to encode the output. `options` are the encoder's own, and pix_fmt."""

    codec: str | None = setting(
        None, str, "NAME", "The video codec.  [default: by container]", needs=("output",)
    )
    crf: float | None = setting(
        None, parse_number, "N", "The encoder's quality: lower is better.", needs=("output",)
    )
    bitrate: int | None = setting(
        None, parse_bitrate, "RATE", "The video's bitrate, as 4M or 2500k.", needs=("output", "push")
    )
    options: Mapping[str, str] = setting(
        {},
        parse_pairs,
        "KEY=VALUE",
        "Passed to the encoder.",
        keyword="encoder_options",
        repeats=True,
        needs=("output",),
    )


@dataclass(frozen=True, kw_only=True)
class Access:
    """How to reach a camera or a stream. A `timeout` of None waits for ever."""

    camera_size: tuple[int, int] | None = setting(
        None, parse_width_and_height, "WxH", "Ask the camera for this size."
    )
    camera_rate: Fraction | None = setting(None, parse_rate, "FPS", "Ask the camera for this rate.")
    timeout: float | None = setting(
        30, parse_timeout, "TIME", "Give up on a stream after so long without a frame; 0 never does."
    )
    key: Path | None = setting(
        None, Path, "FILE", "This side's CURVE key, a .key_secret file.", needs=("publish", "server_key")
    )
    server_key: Path | None = setting(None, Path, "FILE", "The public .key of a ZeroMQ source.")
    sender: str | None = setting(None, str, "NAME", "The sender that a hub follows.  [default: the first]")


@dataclass(frozen=True, kw_only=True)
class Viewers:
    """The sinks besides the file."""

    preview: bool = switch("Watch the result in a browser.")
    preview_address: str | None = setting(
        None, str, "HOST:PORT", "Serve the preview here.  [default: loopback]"
    )
    no_browser: bool = switch(
        "Only print the preview's address.", needs=("preview", "preview_address"), if_unmet="warn"
    )
    publish: str | None = setting(None, str, "ENDPOINT", "Publish over ZeroMQ, as on tcp://127.0.0.1:5555.")
    every_frame: bool = switch(
        "Publish a file at its subscriber's pace, and drop nothing.", needs=("publish",)
    )
    jpeg: int | None = setting(
        None, parse_integer, "QUALITY", "Publish JPEG, of quality 1 to 100.", needs=("publish",)
    )
    clients: Path | None = setting(
        None, Path, "FOLDER", "Admit only subscribers whose .key is here.", needs=("publish",)
    )
    push: str | None = setting(None, str, "URL", "Stream to an rtsp(s)://, rtmp(s):// or udp:// address.")
    virtual_camera: bool = switch("Show the result to other programs as a webcam.")
    virtual_camera_device: str | None = setting(
        None, str, "NAME", "Use this virtual camera, such as /dev/video9.  [default: the first]"
    )

    @property
    def has_virtual_camera(self) -> bool:
        return self.virtual_camera or self.virtual_camera_device is not None

    @property
    def need_real_time(self) -> bool:
        """Whether a file must be paced for them even while another is written."""
        return self.push is not None or self.has_virtual_camera

    @property
    def has_preview(self) -> bool:
        return self.preview or self.preview_address is not None

    @property
    def any(self) -> bool:
        return self.has_preview or self.publish is not None or self.need_real_time


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All that a run is asked to do, as plain values that can be sent to another process.

    With no output and no viewer, the result goes beside the source.
    """

    source: str = ""
    output: str | None = setting(
        None, str, "FILE", "A video, a picture, a folder for an image sequence, or - for a pipe.", short="-o"
    )
    container: PipeFormat | None = setting(
        None, choice(PipeFormat), "mkv|y4m", "What to write into a pipe; mkv has audio.  [default: y4m]"
    )
    overwrite: bool = switch("Replace files that exist.")
    realtime: bool = switch("Play a file as a camera would: drop late frames.")
    loop: bool = switch("Repeat a file, in real time.")
    upscaling: Upscaling = field(default_factory=Upscaling)
    selection: Selection = field(default_factory=Selection)
    encoding: Encoding = field(default_factory=Encoding)
    access: Access = field(default_factory=Access)
    viewers: Viewers = field(default_factory=Viewers)
    given: frozenset[str] = frozenset()  # The keywords that the user named, even if with their default.

    def __post_init__(self) -> None:
        if self.viewers.every_frame and (self.realtime or self.loop or self.viewers.need_real_time):
            raise UsageError(
                "--every-frame goes at the subscriber's pace, so it cannot be combined with "
                "--realtime, --loop, --push or --virtual-camera."
            )

    @property
    def writes_file(self) -> bool:
        return self.output is not None or not self.viewers.any

    @property
    def paced(self) -> bool:
        """Whether a file is to behave like a camera, or else to wait for a subscriber."""
        by_clock = self.realtime or self.loop or self.viewers.need_real_time or not self.writes_file
        return by_clock or self.viewers.every_frame


# By their fields in `Settings`.
GROUPS: dict[str, type] = {
    "upscaling": Upscaling,
    "selection": Selection,
    "encoding": Encoding,
    "access": Access,
    "viewers": Viewers,
}
# Those that decide what a file holds. They make up a job's fingerprint and the keywords of `upscale_file`.
FILE_GROUPS = ("upscaling", "selection", "encoding")


def declared(*parts: type | str) -> dict[str, Setting]:
    """The settings of these groups and keywords, by keyword."""
    every = {each.keyword: each for group in (Settings, *GROUPS.values()) for each in settings_of(group)}
    chosen = ([every[part]] if isinstance(part, str) else settings_of(part) for part in parts)
    return {each.keyword: each for part in chosen for each in part}


def read_settings(values: Mapping[str, object]) -> Settings:
    """From the text of flags or the values of keywords, by keyword. None stands for the default."""
    given = {keyword: value for keyword, value in values.items() if value is not None}
    groups = {name: group(**read_group(group, given)) for name, group in GROUPS.items()}
    return Settings(**read_group(Settings, given), **groups, given=frozenset(given))
