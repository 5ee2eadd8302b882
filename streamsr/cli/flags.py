"""The flags that commands share."""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamsr.errors import UsageError
from streamsr.extension.registry import DEFAULT_METHOD, DEFAULT_MOTION

if TYPE_CHECKING:
    from streamsr.pipeline.upscale_stage import Recipe
    from streamsr.settings import Encoding


class Deinterlace(StrEnum):
    auto = "auto"
    on = "on"
    off = "off"


def flag(names: str, metavar: str | None, help: str, **settings: Any) -> Any:
    return typer.Option(*names.split(), metavar=metavar, help=help, **settings)


def _limit_opencv(threads: int | None) -> int | None:
    """OpenCV reads the variable if a component imports it."""
    if threads is not None and threads > 0:
        os.environ["OPENCV_FOR_THREADS_NUM"] = str(threads)
    return threads


Motion = Annotated[str, flag("--motion", "SPEC", "The registration: how motion is found.")]
Filters = Annotated[list[str] | None, flag("--filter", "SPEC", "A step after the method. Repeatable.")]
Threads = Annotated[
    int | None,
    flag("--threads", "N", "Threads that upscale.  [default: the cores, up to 8]", callback=_limit_opencv),
]
Quiet = Annotated[bool, flag("--quiet -q", None, "Print only warnings and errors.")]


@dataclass(frozen=True)
class Processing:
    """The flags of `upscale` and `batch` that say how to upscale and encode."""

    scale: Annotated[int | None, flag("--scale", "2|3|4", "How many times larger.  [default: 2]")] = None
    size: Annotated[str | None, flag("--size", "WxH", "Fit this size instead, as 1920x1080 or 1080p.")] = None
    method: Annotated[str, flag("--method", "SPEC", "NAME or NAME:KEY=VALUE,...; see streamsr list.")] = (
        DEFAULT_METHOD
    )
    motion: Motion = DEFAULT_MOTION
    filters: Filters = None
    deinterlace: Annotated[
        Deinterlace,
        flag("--deinterlace", "auto|on|off", "auto follows the source's flags.", case_sensitive=False),
    ] = Deinterlace.auto
    codec: Annotated[str | None, flag("--codec", "NAME", "The video codec.  [default: by container]")] = None
    crf: Annotated[float | None, flag("--crf", "N", "The encoder's quality: lower is better.")] = None
    encoder_options: Annotated[
        list[str] | None, flag("--encoder-option", "KEY=VALUE", "Passed to the encoder. Repeatable.")
    ] = None

    def recipe(self, threads: int | None) -> "Recipe":
        from streamsr.pipeline.upscale_stage import Recipe
        from streamsr.quantities import parse_size

        _limit_opencv(threads)
        box = None if self.size is None else parse_size(self.size)
        return Recipe(self.scale, box, self.method, self.motion, tuple(self.filters or ()), threads)

    def encoding(self) -> "Encoding":
        from streamsr.settings import Encoding

        return Encoding(self.codec, self.crf, dict(map(_key_and_value, self.encoder_options or ())))


def with_processing(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Processing` in place of the keyword-only parameter `processing`."""
    shared = inspect.signature(Processing).parameters
    parameters = [
        parameter.replace(kind=own.kind)
        for own in inspect.signature(command).parameters.values()
        for parameter in (shared.values() if own.name == "processing" else [own])
    ]

    @wraps(command)
    def gathering(**given: Any) -> None:
        processing = Processing(**{name: given.pop(name) for name in shared})
        command(processing=processing, **given)

    gathering.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathering


def _key_and_value(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise UsageError(f"--encoder-option takes KEY=VALUE, such as preset=slow, not {text!r}.")
    return key.strip(), value
