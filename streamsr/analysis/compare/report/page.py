"""Lays out a comparison as one HTML page that needs no other file."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import av
import numpy as np
from PIL import Image

from streamsr.analysis.compare import answer, wording
from streamsr.analysis.compare.comparison import Comparison
from streamsr.analysis.compare.report.chart import psnr_chart
from streamsr.analysis.compare.report.markup import labelled, tag
from streamsr.analysis.compare.trial import BASELINE
from streamsr.analysis.degradations import name_of
from streamsr.analysis.scores import luma_of
from streamsr.media.pictures import data_address, hardest_regions, picture_of
from streamsr.media.srgb import HDR_TRANSFERS, differs_from_srgb, to_srgb
from streamsr.settings import Upscaling
from streamsr.settings.declaration import as_text

_CROP_SIZE, _CROPS = (128, 96), 4
_TRUTH = "Original"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_HDR_NOTE = "This video is HDR. The pictures on this page are tone-mapped, and the upscaled video stays HDR."
_MEANINGS = {
    "PSNR": "Closeness to the original's luma, in dB. Higher is better.",
    "Gain, Worst": "PSNR above FFmpeg's Lanczos: the mean, and the least of any frame.",
    "Colour": "The gain in the PSNR of the two colour planes.",
    "SSIM": "Structural similarity. 1 is identical.",
    "Flicker": "How much the error changes between frames. Below 1 is steadier than Lanczos.",
    "Frames/s": "Upscaling alone, at the source's own size, on the machine that made this page.",
    "Whole file": "A rough estimate of the time to upscale and encode it there, with the default encoder.",
}


def render(comparison: Comparison, upscaling: Upscaling) -> bytes:
    name = Path(comparison.excerpt.info.name).name
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{name}: streamsr compare"),
        tag("style", _asset("page.css")),
    )
    header = tag(
        "header",
        tag("p", "streamsr compare", class_="brand"),
        tag("h1", name),
        tag("p", answer.verdict(comparison), class_="verdict"),
        tag("pre", tag("code", answer.command(comparison, upscaling))),
        tag("p", wording.caveat(comparison), class_="caveat"),
    )
    sections = [section(comparison) for section in (_own_size, _scores, _close_ups, _over_time)]
    sections.append(_settings(comparison, upscaling))
    body = tag("body", tag("main", header, *sections), tag("script", _asset("page.js")))
    page = tostring(tag("html", head, body, lang="en"), "unicode", method="html")
    return f"<!doctype html>\n{page}\n".encode(errors="backslashreplace")


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _scores(comparison: Comparison) -> Element:
    titles, *rows = wording.table(comparison)
    body = tag("tbody")
    for row, (name, *cells) in enumerate(rows):
        # A phone shows each row as a card, whose cells need their own titles.
        titled = (tag("td", cell, data_title=title) for title, cell in zip(titles[1:], cells, strict=True))
        body.append(tag("tr", tag("th", labelled(row, name), scope="row"), *titled))
        if comparison.results[row] is answer.winner(comparison):
            body[-1].set("class", "best")
    table = tag("table", tag("thead", tag("tr", *(tag("th", title) for title in titles))), body)
    meanings = dict(_MEANINGS)
    if wording.has_vmaf(comparison):
        meanings["VMAF, VMAF-NEG"] = "Perceived quality, up to 100. NEG gives no credit for added contrast."
    if extra := comparison.results[0].metrics:
        meanings[", ".join(extra)] = "From plugins, on a few sampled frames."
    return tag(
        "section",
        tag("h2", "Scores"),
        tag("p", wording.procedure(comparison)),
        tag("div", table, class_="scrolling"),
        *([tag("p", note)] if (note := answer.sharpening_note(comparison)) else []),
        *(tag("p", f"{name} failed: {why}", class_="caveat") for name, why in comparison.failures.items()),
        tag("dl", *(tag("div", tag("dt", term), tag("dd", text)) for term, text in meanings.items())),
    )


def _over_time(comparison: Comparison) -> Element:
    legend = (labelled(row, result.name) for row, result in enumerate(comparison.results))
    return tag(
        "section",
        tag("h2", "PSNR over time"),
        tag("p", "A multi-frame method gathers detail over its first frames, and starts again after a cut."),
        psnr_chart(comparison.results),
        tag("p", *legend, class_="legend"),
    )


def _close_ups(comparison: Comparison) -> Element:
    moment = comparison.moment
    pictures = {result.name: _picture(moment.pictures[result.name]) for result in comparison.results}
    pictures[_TRUTH] = _picture(moment.truth)
    regions = hardest_regions(luma_of(moment.pictures[BASELINE]) - luma_of(moment.truth), *_CROP_SIZE, _CROPS)
    crops = [{name: picture.crop(region) for name, picture in pictures.items()} for region in regions]
    return tag(
        "section",
        tag("h2", "Close-ups"),
        tag(
            "p", f"The parts of the frame at {_time(comparison)} where Lanczos loses most. Drag across them."
        ),
        *_wipes(comparison, crops, comparison.subject.name, zoomed=True),
        id="close-ups",
    )


def _own_size(comparison: Comparison) -> Element:
    pictures = {name: _picture(frame) for name, frame in comparison.own_pictures.items()}
    own = comparison.moment.own_frames[-1]
    info = comparison.excerpt.info
    whole = max(info.width - own.width, info.height - own.height) < 2 * comparison.excerpt.scale
    part = "The frame" if whole else f"The middle {own.width}×{own.height} pixels of the frame"
    return tag(
        "section",
        tag("h2", "Your video at the output size"),
        tag(
            "p",
            f"{part} at {_time(comparison)}, upscaled ×{comparison.excerpt.scale} from its own size, "
            "as you would get it.",
        ),
        *([tag("p", _HDR_NOTE, class_="caveat")] if own.color_trc in HDR_TRANSFERS else []),
        *_wipes(comparison, [pictures], comparison.subject.name, zoomed=False),
        id="own-size",
    )


def _settings(comparison: Comparison, upscaling: Upscaling) -> Element:
    excerpt, against = comparison.excerpt, comparison.excerpt.against
    info, selection = excerpt.info, excerpt.selection
    usual_sharpen = "auto for the default method, 0 for the others"
    facts = {
        "Source": f"{info.width}×{info.height}, {float(info.rate):.4g} fps",
        "Excerpt": f"{comparison.frames} frames, from {wording.clock(selection.start or 0)}",
        "Crop": info.crop or "none",
        "Deinterlacing": selection.deinterlace,
        **(
            {"Ground truth": against.name} if isinstance(against, Path) else {"Degradation": name_of(against)}
        ),
        "Scale": f"×{excerpt.scale}",
        "Quality": upscaling.quality or "balanced",
        "Sharpen": usual_sharpen if upscaling.sharpen is None else as_text(upscaling.sharpen),
        "Denoise": as_text(upscaling.denoise),
        "Motion": upscaling.motion,
        "Filters": ", ".join(upscaling.filters) or "none",
        "Version": f"streamsr {version('streamsr')}",
    }
    entries = (tag("div", tag("dt", term), tag("dd", str(text))) for term, text in facts.items())
    return tag("section", tag("h2", "Settings"), tag("dl", *entries), id="settings")


def _time(comparison: Comparison) -> str:
    return wording.clock(comparison.excerpt.time_of(comparison.moment.own_frames[-1]))


def _picture(frame: av.VideoFrame) -> Image.Image:
    """In sRGB, which is what a browser takes an untagged picture for."""
    picture, colour = picture_of(frame), (int(frame.color_primaries), int(frame.color_trc))
    return Image.fromarray(to_srgb(np.asarray(picture), *colour)) if differs_from_srgb(*colour) else picture


def _wipes(
    comparison: Comparison, views: Sequence[Mapping[str, Image.Image]], right: str, *, zoomed: bool
) -> list[Element]:
    """A choice of two versions, and for each view a wipe between them."""
    names = list(views[0])
    chosen = {"left": BASELINE, "right": right}

    def choice(side: str) -> Element:
        options = (
            tag("option", name, **({"selected": ""} if name == chosen[side] else {})) for name in names
        )
        return tag("select", *options, data_side=side, autocomplete="off", aria_label=f"Shown on the {side}")

    def wipe(view: Mapping[str, Image.Image]) -> Element:
        width, height = view[BASELINE].size
        shown_width = float(width * comparison.excerpt.info.pixel_aspect)
        figure = tag("figure", style=f"aspect-ratio:{shown_width:g}/{height};--width:{shown_width:g}px")
        for name, picture in view.items():
            sides = " ".join(side for side in chosen if chosen[side] == name)
            figure.append(tag("img", src=data_address(picture, exact=zoomed), alt=name, class_=sides))
        return figure

    slider = tag(
        "input",
        type="range",
        min=0,
        max=100,
        step="any",
        value=50,
        autocomplete="off",
        aria_label="Position of the wipe",
    )
    return [
        tag("div", choice("left"), slider, choice("right"), class_="controls"),
        tag("div", *map(wipe, views), class_="wipes zoomed" if zoomed else "wipes"),
    ]
