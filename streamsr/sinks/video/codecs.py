"""Which encoder a name means, and the settings that it starts from."""

import os
from dataclasses import dataclass, field

import av

from streamsr.errors import UsageError
from streamsr.media.alpha import has_alpha
from streamsr.media.planes import working_layout
from streamsr.settings import Encoding


@dataclass(frozen=True)
class CrfScale:
    default: float  # Low enough to keep the recovered detail.
    highest: int
    halving: float  # A crf this much higher halves the size.
    step: float = 1  # The finest change that the encoder takes.


@dataclass(frozen=True)
class _Defaults:
    crf: CrfScale
    options: dict[str, str]  # Quick enough not to dwarf the upscaler.
    recording: dict[str, str] = field(default_factory=dict)  # Holds no frames back.


_VPX = {"b": "0", "deadline": "realtime", "cpu-used": "6"}
_NO_DELAY = {"preset": "superfast", "tune": "zerolatency"}
# The codecs for playing, as opposed to editing or keeping. Hardware decodes only their 4:2:0.
_DEFAULTS = {
    "libx264": _Defaults(CrfScale(12, 51, 5.4, 0.25), {"preset": "superfast"}, _NO_DELAY),
    "libx265": _Defaults(
        CrfScale(14, 51, 5.8, 0.25), {"preset": "superfast"}, _NO_DELAY | {"preset": "ultrafast"}
    ),
    "libvpx-vp9": _Defaults(
        CrfScale(14, 63, 14), _VPX | {"row-mt": "1"}, {"cpu-used": "8", "lag-in-frames": "0"}
    ),
    "libvpx": _Defaults(CrfScale(8, 63, 14), _VPX | {"b": "100M"}, {"lag-in-frames": "0"}),
    "libsvtav1": _Defaults(
        CrfScale(16, 63, 14), {"preset": "10"}, {"preset": "12", "svtav1-params": "pred-struct=1"}
    ),
}
# A recording may run for days, so its crf is this much higher, which halves its size.
_RECORDING_CRF_STEP = 6
# Added to x264's superfast preset, these keep more detail in fewer bytes, in about the same time.
_X264_TUNING = {"aq-strength": "0.5", "mbtree": "1", "rc-lookahead": "10"}
# These have no crf, and would otherwise aim at 200 kbit/s.
_FIXED_QUANTISER = {"flags": "+qscale", "global_quality": "236", "qmin": "2", "qmax": "2"}
_OTHER_OPTIONS = {
    **dict.fromkeys(("mjpeg", "mpeg4", "mpeg2video", "mpeg1video"), _FIXED_QUANTISER),
    "png": {"compression_level": "3", "pred": "up"},
}
# The pixel formats for frames with alpha, of 8 bits and of more. None leaves the frames' own.
_WITH_ALPHA = {
    "libvpx-vp9": ("yuva420p", "yuva420p"),
    "prores_ks": ("yuva444p10le", "yuva444p10le"),
    "ffv1": (None, None),
    "qtrle": ("argb", "argb"),
    "png": ("rgba", "rgba64be"),
    "tiff": ("rgba", "rgba64le"),
}
_ALIASES = {
    **dict.fromkeys(("h264", "h.264", "x264", "avc"), "libx264"),
    **dict.fromkeys(("hevc", "h265", "h.265", "x265"), "libx265"),
    **dict.fromkeys(("jpg", "jpeg"), "mjpeg"),
    **{"vp8": "libvpx", "vp9": "libvpx-vp9", "av1": "libsvtav1", "prores": "prores_ks"},
}
# x264 and x265 print their own complaint about any other.
_X26X_CHOICES = {
    "preset": "ultrafast superfast veryfast faster fast medium slow slower veryslow placebo",
    "tune": "film animation grain stillimage psnr ssim fastdecode zerolatency",
}


def find_encoder(name: str) -> av.Codec:
    try:
        codec = av.Codec(_ALIASES.get(name.lower(), name.lower()), "w")
        if codec.type == "video":
            return codec
    except ValueError:
        pass
    raise UsageError(f"there is no video codec {name!r}. Try h264, hevc, vp9, av1, prores or ffv1.")


def crf_scale(codec: av.Codec) -> CrfScale | None:
    return _DEFAULTS[codec.name].crf if codec.name in _DEFAULTS else None


def encoder_options(codec: av.Codec, encoding: Encoding, *, recording: bool = False) -> dict[str, str]:
    given = {key: str(value) for key, value in encoding.options.items() if key != "pix_fmt"}
    if encoding.bitrate is not None:
        given = _bitrate_options(codec, encoding, recording=recording) | given
    options, defaults = dict(_OTHER_OPTIONS.get(codec.name, {})), _DEFAULTS.get(codec.name)
    if defaults:
        options = defaults.options | (defaults.recording if recording else {})
        if not given.keys() & {"b", "qp"}:
            options["crf"] = f"{defaults.crf.default + _RECORDING_CRF_STEP * recording:g}"
        if codec.name == "libx264" and not (recording or given.keys() & {"preset", "tune"}):
            options |= _X264_TUNING
        if encoding.crf is not None and not 0 <= encoding.crf <= defaults.crf.highest:
            raise UsageError(
                f"{codec.name} takes a crf from 0 to {defaults.crf.highest}, not {encoding.crf:g}."
            )
    elif "b" in given:
        options = {}
    if encoding.crf is not None:
        options["crf"] = f"{encoding.crf:g}"
    options |= given
    if codec.name.startswith(("libx264", "libx265")):
        for key, choices in _X26X_CHOICES.items():
            if key in given and not set(given[key].split(",")) <= set(choices.split()):
                raise UsageError(f"{codec.name} has no {key} {given[key]!r}. Choose from: {choices}.")
    if codec.name == "libx265":
        # Its note in the header names the machine's threads, and segments must share one header.
        add_parameters(options, "x265-params", "log-level=none:info=0")
    if codec.name == "libsvtav1":
        os.environ.setdefault("SVT_LOG", "0")  # It has no option to keep quiet.
    return options


def takes_bitrate(codec: av.Codec) -> bool:
    """Lossless codecs have none, and those for editing have a fixed one for each profile."""
    return codec.name in _DEFAULTS or codec.name.startswith(("h264", "hevc", "av1", "vp9", "mpeg", "mjpeg"))


def _bitrate_options(codec: av.Codec, encoding: Encoding, *, recording: bool) -> dict[str, str]:
    if encoding.crf is not None:
        raise UsageError("--bitrate and --crf both set the quality. Give one of them.")
    if not takes_bitrate(codec):
        raise UsageError(f"{codec.name} takes no --bitrate. Leave it out, or choose a codec such as h264.")
    # Without look-ahead, SVT-AV1 has only a constant bitrate.
    keys = ("b", "maxrate") if recording and codec.name == "libsvtav1" else ("b",)
    return dict.fromkeys(keys, str(encoding.bitrate))


def add_parameters(options: dict[str, str], key: str, parameters: str) -> None:
    """Put ours first in an option such as x264-params, so that the user's win."""
    options[key] = ":".join(filter(None, (parameters, options.get(key))))


def holds_alpha(codec: av.Codec, muxer: str, encoding: Encoding) -> bool:
    if codec.name == "libvpx-vp9" and muxer not in ("webm", "matroska"):
        return False  # Its alpha is a second bitstream, for which only Matroska has a place.
    if wanted := encoding.options.get("pix_fmt"):
        return wanted in av.video.format.names and has_alpha(av.VideoFormat(wanted))
    return codec.name in _WITH_ALPHA


def pixel_format(codec: av.Codec, given: str, encoding: Encoding) -> str:
    """The format to encode frames of the format `given` in."""
    offered = [pixels.name for pixels in codec.video_formats or ()]
    if wanted := encoding.options.get("pix_fmt"):
        if wanted not in (offered or av.video.format.names):
            raise UsageError(f"{codec.name} cannot encode {wanted!r}. Choose from {', '.join(offered)}.")
        return wanted
    is_deep = working_layout(given).bits > 8
    same = given.replace("yuvj", "yuv")
    preferred = [same]
    if codec.name in _WITH_ALPHA and has_alpha(av.VideoFormat(given)):
        preferred = [_WITH_ALPHA[codec.name][is_deep] or same]
    elif codec.name in _DEFAULTS or codec.name.startswith(("h264", "hevc", "av1", "mpeg")):
        preferred = ["yuv420p10le", "p010le"] * is_deep + ["yuv420p", "nv12"]
    elif codec.name == "mjpeg":
        preferred = [same.replace("yuv", "yuvj")[:8]]
    elif codec.name in ("png", "tiff"):
        preferred = ["rgb48be", "rgb48le"] * is_deep + ["rgb24"]
    for name in preferred:
        if name in offered or not offered:
            return name
    best, _ = av.codec.find_best_pix_fmt_of_list(offered, same)
    return best.name if best else offered[0]


def needs_even_size(codec: av.Codec, pixels: str) -> bool:
    takes_any = codec.name in ("ffv1", "libvpx", "libvpx-vp9", "mjpeg", "rawvideo")
    return not takes_any and av.VideoFormat(pixels).chroma_width(64) < 64
