"""The flags that `upscale` and `batch` share."""

import os
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamsr.errors import UsageError

if TYPE_CHECKING:
    from streamsr.pipeline.enlarger import Recipe
    from streamsr.sinks.encoding import Encoding


class Deinterlace(StrEnum):
    auto = "auto"
    on = "on"
    off = "off"


def flag(names: str, metavar: str | None, help: str, **settings: Any) -> Any:
    return typer.Option(*names.split(), metavar=metavar, help=help, **settings)


Scale = Annotated[int | None, flag("--scale", "2|3|4", "How many times larger.  [default: 2]")]
Size = Annotated[str | None, flag("--size", "WxH", "Fit this size instead, as 1920x1080 or 1080p.")]
Method = Annotated[str, flag("--method", "SPEC", "NAME or NAME:KEY=VALUE,...; see streamsr list.")]
Motion = Annotated[str, flag("--motion", "SPEC", "The registration.")]
Filters = Annotated[list[str] | None, flag("--filter", "SPEC", "A step after the method. Repeatable.")]
Deinterlacing = Annotated[
    Deinterlace, flag("--deinterlace", "auto|on|off", "Overrule the source's flags.", case_sensitive=False)
]
Codec = Annotated[str | None, flag("--codec", "NAME", "The video codec.  [default: by container]")]
Crf = Annotated[float | None, flag("--crf", "N", "The encoder's quality: lower is better.")]
EncoderOptions = Annotated[
    list[str] | None, flag("--encoder-option", "KEY=VALUE", "Passed to the encoder. Repeatable.")
]
Quiet = Annotated[bool, flag("--quiet -q", None, "Print only warnings and errors.")]


def recipe_of(
    scale: int | None,
    size: str | None,
    method: str,
    motion: str,
    filters: list[str] | None,
    threads: int | None,
) -> "Recipe":
    """`threads` also limits OpenCV, which reads the variable if a component imports it."""
    from streamsr.pipeline.enlarger import Recipe
    from streamsr.quantities import parse_size

    if threads is not None and threads > 0:
        os.environ["OPENCV_FOR_THREADS_NUM"] = str(threads)
    box = None if size is None else parse_size(size)
    return Recipe(scale, box, method, motion, tuple(filters or ()), threads)


def encoding_of(codec: str | None, crf: float | None, options: list[str] | None) -> "Encoding":
    from streamsr.sinks.encoding import Encoding

    return Encoding(codec, crf, dict(map(_key_and_value, options or ())))


def _key_and_value(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise UsageError(f"--encoder-option takes KEY=VALUE, such as preset=slow, not {text!r}.")
    return key.strip(), value
