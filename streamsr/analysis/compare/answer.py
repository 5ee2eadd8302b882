"""What `streamsr upscale` will do to the video, in one sentence, and the command to run."""

from dataclasses import replace

from streamsr.analysis.compare.comparison import Comparison
from streamsr.analysis.compare.trial import Result
from streamsr.extension.registry import DEFAULT_METHOD
from streamsr.reconstruct.methods.quality import takes_quality
from streamsr.settings import Upscaling
from streamsr.settings.command import upscale_command

# Rules of thumb, in dB: a gain below the first is hard to see, and one above the second is plain.
_VISIBLE_GAIN, _CLEAR_GAIN = 0.3, 1.0
# An amount of sharpening, from 0 to 1, that shows in the picture and in the scores.
_VISIBLE_SHARPENING = 0.1
# The method that gives the default's picture without sharpening.
_UNSHARPENED = "refined"


def verdict(comparison: Comparison) -> str:
    subject = comparison.subject
    who = "streamsr upscale" + ("" if subject.name == DEFAULT_METHOD else f" --method {subject.name}")
    sharpens = comparison.own_sharpening >= _VISIBLE_SHARPENING
    if comparison.is_too_soft:
        effect = "mainly sharpen its edges" if sharpens else "change little, unless you raise --sharpen"
        return f"This video is too soft to hold much hidden detail, so {who} will {effect}."
    score = f"{subject.gain:+z.2f} dB against Lanczos in this test"
    if _is_sharpened(comparison) and not sharpens and (plain := _unsharpened(comparison)):
        # Only the downscaled excerpt was sharpened, and the video itself will not be.
        subject, score = plain, f"{plain.gain:+z.2f} dB against Lanczos in this test, without sharpening"
    if subject.gain >= _VISIBLE_GAIN:
        degree = "clearly" if subject.gain >= _CLEAR_GAIN else "a little"
        return f"{who} will make this video {degree} better than ordinary resizing does ({score})."
    if sharpens:
        effect = "look sharper than ordinary resizing does, but no more faithful"
        return f"{who} will make this video {effect} ({score})."
    if subject.gain <= -_VISIBLE_GAIN:
        return f"{who} will make this video less faithful than ordinary resizing does ({score})."
    return f"{who} will make this video look much as ordinary resizing does ({score})."


def command(comparison: Comparison, upscaling: Upscaling) -> str:
    """For the whole video, with the settings that were compared."""
    excerpt, method = comparison.excerpt, comparison.subject.name
    upscaling = replace(
        upscaling,
        method=method,
        scale=None if excerpt.scale == 2 else excerpt.scale,
        quality=upscaling.quality if takes_quality(method) else None,
    )
    # A rectangle only chooses what is scored.
    crop = excerpt.selection.crop if excerpt.selection.crop == "auto" else None
    selection = replace(excerpt.selection, start=None, duration=None, crop=crop)
    source = str(excerpt.path)
    return upscale_command(
        source, upscaling, selection, *(["-o", "upscaled.mp4"] if excerpt.is_piped else [])
    )


def winner(comparison: Comparison) -> Result | None:
    """The method that scores best, if it visibly beats Lanczos in a test that means something."""
    return comparison.best if comparison.best.gain >= _VISIBLE_GAIN and not comparison.is_too_soft else None


def sharpening_note(comparison: Comparison) -> str | None:
    if not _is_sharpened(comparison):
        return None
    note = (
        "Sharpening makes edges steeper than the original's. PSNR and SSIM count that as error and VMAF "
        "rewards it, so one picture can score both low and high."
    )
    if (plain := _unsharpened(comparison)) is None:
        return f"{note} For the most faithful picture, use --sharpen 0."
    return f"{note} With --sharpen 0 you get the picture of {plain.name}, which scores {plain.gain:+z.2f} dB."


def _unsharpened(comparison: Comparison) -> Result | None:
    if comparison.subject.name != DEFAULT_METHOD or comparison.sharpening.get(_UNSHARPENED):
        return None
    return next((result for result in comparison.results if result.name == _UNSHARPENED), None)


def _is_sharpened(comparison: Comparison) -> bool:
    return comparison.sharpening[comparison.subject.name] >= _VISIBLE_SHARPENING
