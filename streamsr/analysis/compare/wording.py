"""A comparison in words and table cells, the same for the terminal and the page."""

from pathlib import Path

from streamsr.analysis.compare.comparison import Comparison
from streamsr.analysis.degradations import name_of
from streamsr.extension.registry import DEFAULT_METHOD

_NO_VALUE = "-"


def table(comparison: Comparison) -> list[list[str]]:
    """The titles, then a row for each result."""
    extra = list(comparison.results[0].metrics)
    vmaf = ["VMAF", "VMAF-NEG"] if has_vmaf(comparison) else []
    rows = [
        [
            "Method",
            "PSNR",
            "Gain",
            "Worst",
            "Colour",
            "SSIM",
            "Flicker",
            *vmaf,
            *extra,
            "Frames/s",
            "Whole file",
        ]
    ]
    for result in comparison.results:
        cells = [
            f"{result.psnr:.2f}",
            f"{result.gain:+z.2f}",
            f"{result.worst:+z.2f}",
            f"{result.colour:+z.2f}",
        ]
        cells += [_number(result.ssim, ".4f"), _number(result.flicker, ".2f")]
        cells += [_number(result.vmaf, ".1f"), _number(result.vmaf_neg, ".1f")] if vmaf else []
        cells += [_number(result.metrics[title], "z.3f") for title in extra]
        speed = _number(result.fps, ".0f" if result.fps >= 10 else ".2g")
        name = f"{result.name} (default)" if result.name == DEFAULT_METHOD else result.name
        rows.append([name, *cells, speed, _duration(comparison.whole_file_seconds[result.name])])
    return rows


def has_vmaf(comparison: Comparison) -> bool:
    return comparison.results[0].vmaf is not None


def procedure(comparison: Comparison) -> str:
    excerpt, truth = comparison.excerpt, comparison.moment.truth
    frames = f"{comparison.frames} frame{'' if comparison.frames == 1 else 's'}"
    if excerpt.black_frames:
        frames += f" (besides {excerpt.black_frames} black)"
    size = f"{'the middle ' if excerpt.is_middle else ''}{truth.width}×{truth.height}"
    if isinstance(excerpt.against, Path):
        return (
            f"{frames}, upscaled ×{excerpt.scale} and scored against {size} pixels of {excerpt.against.name}."
        )
    how = excerpt.against.description
    made = f"{frames}, {size} pixels, downscaled ×{excerpt.scale} ({how})"
    why = (
        f" The degradation {name_of(excerpt.against)} was chosen to match the video's noise and compression."
    )
    return f"{made}, upscaled and scored against the original.{why * excerpt.is_degradation_chosen}"


def caveat(comparison: Comparison) -> str:
    if isinstance(comparison.excerpt.against, Path):
        return "The scores hold only if your reference lines up with the source in time and space."
    if comparison.is_too_soft:
        return (
            "Downscaling takes next to nothing from this video, so the scores are a poor proxy. Judge by the "
            "picture at the output size."
        )
    return (
        "Scores on downscaled video are a proxy: at its own size your video has other blur, noise and "
        "compression, and often gains less."
    )


def clock(seconds: float) -> str:
    """As --start takes it."""
    minutes, hundredths = divmod(round(100 * seconds), 6000)
    return f"{minutes}:{hundredths / 100:05.2f}"


def _number(value: float | None, form: str) -> str:
    return _NO_VALUE if value is None else format(value, form)


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return _NO_VALUE
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"
