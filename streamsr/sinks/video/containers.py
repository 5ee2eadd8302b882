"""The containers that streamsr writes, and what each of them holds."""

from dataclasses import dataclass
from pathlib import Path

from streamsr.errors import UsageError


@dataclass(frozen=True)
class Container:
    title: str
    format: str  # FFmpeg's name.
    video: str = "libx264"
    # The audio that is copied, as patterns of names. FFmpeg accepts more in some, but players do not.
    copied_audio: tuple[str, ...] = ("*",)
    audio: str = "aac"  # What other audio becomes.
    copied_subtitles: tuple[str, ...] = ()
    subtitles: str | None = None  # What other text subtitles become.
    deep_video: str | None = None  # The codec for more than 8 bits, if it is another.
    # The only codecs that it holds, where FFmpeg would write any other as data that nothing plays.
    only_video: tuple[str, ...] = ()

    @property
    def is_mp4(self) -> bool:
        """MP4 and its parent, QuickTime."""
        return self.format in ("mp4", "mov")

    @property
    def is_matroska(self) -> bool:
        return self.format in ("matroska", "webm")


_COMMON_AUDIO = ("aac", "mp3", "ac3", "eac3")
_MP4 = Container(
    "MP4",
    "mp4",
    copied_audio=(*_COMMON_AUDIO, "alac", "flac", "opus", "dts"),
    copied_subtitles=("mov_text", "dvd_subtitle"),
    subtitles="mov_text",
)
MATROSKA = Container(
    "Matroska",
    "matroska",
    audio="flac",
    copied_subtitles=("subrip", "ass", "webvtt", "dv[db]_subtitle", "hdmv_*"),
    subtitles="subrip",
)
_BY_SUFFIX = {
    ".mp4": _MP4,
    ".m4v": _MP4,
    ".mov": Container(
        "QuickTime",
        "mov",
        copied_audio=(*_COMMON_AUDIO, "alac", "pcm_[suf][0-9]*", "pcm_alaw", "pcm_mulaw"),
        copied_subtitles=("mov_text",),
        subtitles="mov_text",
    ),
    ".mkv": MATROSKA,
    ".webm": Container(
        "WebM",
        "webm",
        video="libvpx-vp9",
        copied_audio=("opus", "vorbis"),
        audio="libopus",
        copied_subtitles=("webvtt",),
        subtitles="webvtt",
        deep_video="libsvtav1",  # PyAV's VP9 encoder has only 8 bits.
    ),
    ".ts": Container(
        "MPEG-TS",
        "mpegts",
        copied_audio=(*_COMMON_AUDIO, "mp2", "opus"),
        copied_subtitles=("dvb_subtitle",),
        only_video=("h264", "hevc", "vvc", "mpeg1video", "mpeg2video", "mpeg4", "dirac"),
    ),
    ".avi": Container("AVI", "avi", copied_audio=("mp2", "mp3", "ac3", "pcm_s16le"), audio="pcm_s16le"),
}


def container_for(path: Path) -> Container:
    if path.suffix.lower() not in _BY_SUFFIX:
        raise UsageError(
            f"cannot write {path}: the name must end in {', '.join(_BY_SUFFIX)} or .y4m, "
            "in a picture's suffix such as .png or .gif, or in / for an image sequence."
        )
    return _BY_SUFFIX[path.suffix.lower()]
