"""Lays out a comparison as one HTML page that needs no other file."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

from PIL import Image

from streamsr.analysis.compare import wording
from streamsr.analysis.compare.comparison import Comparison
from streamsr.analysis.compare.report.chart import psnr_chart
from streamsr.analysis.compare.report.markup import labelled, tag
from streamsr.analysis.compare.trial import BASELINE
from streamsr.analysis.scores import luma_of
from streamsr.extension.registry import DEFAULT_METHOD
from streamsr.media.pictures import data_address, hardest_regions, picture_of

_CROP_SIZE, _CROPS = (128, 96), 4
_TRUTH = "Original"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_MEANINGS = {
    "PSNR": "Closeness to the original's luma, in dB. Higher is better.",
    "Gain, Worst": "PSNR above FFmpeg's Lanczos: the mean, and the least of any frame.",
    "SSIM": "Structural similarity. 1 is identical.",
    "Flicker": "How much the error changes between frames. Below 1 is steadier than Lanczos.",
    "Frames/s": "Upscaling alone, at the source's own size, on the machine that made this page.",
    "Whole file": "A rough estimate for streamsr upscale there, with the default encoder.",
}


def render(comparison: Comparison) -> bytes:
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
        tag("p", wording.verdict(comparison), class_="verdict"),
        tag("p", wording.caveat(comparison), class_="caveat"),
    )
    sections = (section(comparison) for section in (_own_size, _scores, _close_ups, _over_time))
    body = tag("body", tag("main", header, *sections), tag("script", _asset("page.js")))
    page = tostring(tag("html", head, body, lang="en"), "unicode", method="html")
    return f"<!doctype html>\n{page}\n".encode(errors="backslashreplace")


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _scores(comparison: Comparison) -> Element:
    titles, *rows = wording.table(comparison)
    body = tag("tbody")
    for row, (name, *cells) in enumerate(rows):
        body.append(tag("tr", tag("th", labelled(row, name), scope="row"), *(tag("td", c) for c in cells)))
        if name == comparison.best.name:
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
    pictures = {result.name: picture_of(moment.pictures[result.name]) for result in comparison.results}
    pictures[_TRUTH] = picture_of(moment.truth)
    regions = hardest_regions(luma_of(moment.pictures[BASELINE]) - luma_of(moment.truth), *_CROP_SIZE, _CROPS)
    crops = [{name: picture.crop(region) for name, picture in pictures.items()} for region in regions]
    return tag(
        "section",
        tag("h2", "Close-ups"),
        tag("p", f"The parts of frame {moment.index + 1} where Lanczos loses most. Drag across them."),
        *_wipes(comparison, crops, comparison.best.name, zoomed=True),
        id="close-ups",
    )


def _own_size(comparison: Comparison) -> Element:
    pictures = {name: picture_of(frame) for name, frame in comparison.own_pictures.items()}
    shown = DEFAULT_METHOD if DEFAULT_METHOD in pictures else comparison.best.name
    own = comparison.moment.own_frames[-1]
    info, number = comparison.excerpt.info, comparison.moment.index + 1
    whole = max(info.width - own.width, info.height - own.height) < 2 * comparison.excerpt.scale
    part = "Frame" if whole else f"The middle {own.width}×{own.height} pixels of frame"
    return tag(
        "section",
        tag("h2", "Your video at the output size"),
        tag(
            "p",
            f"{part} {number}, upscaled ×{comparison.excerpt.scale} from its own size, as you would get it.",
        ),
        *_wipes(comparison, [pictures], shown, zoomed=False),
        id="own-size",
    )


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
        return tag("select", *options, data_side=side, aria_label=f"Shown on the {side}")

    def wipe(view: Mapping[str, Image.Image]) -> Element:
        width, height = view[BASELINE].size
        shown_width = float(width * comparison.excerpt.info.pixel_aspect)
        figure = tag("figure", style=f"aspect-ratio:{shown_width:g}/{height};--width:{shown_width:g}px")
        for name, picture in view.items():
            sides = " ".join(side for side in chosen if chosen[side] == name)
            figure.append(tag("img", src=data_address(picture, exact=zoomed), alt=name, class_=sides))
        return figure

    slider = tag(
        "input", type="range", min=0, max=100, step="any", value=50, aria_label="Position of the wipe"
    )
    return [
        tag("div", choice("left"), slider, choice("right"), class_="controls"),
        tag("div", *map(wipe, views), class_="wipes zoomed" if zoomed else "wipes"),
    ]
