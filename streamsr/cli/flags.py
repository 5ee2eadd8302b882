"""Turns declared settings into a command's flags."""

import inspect
import logging
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from streamsr.errors import UsageError
from streamsr.settings.declaration import Setting
from streamsr.settings.groups import Settings, declared, read_settings

log = logging.getLogger(__name__)

Command = Callable[..., None]


def flag(names: str, metavar: str | None, help: str, **more: Any) -> Any:
    """A flag that only one command has, and that is no setting of a run."""
    return typer.Option(*names.split(), metavar=metavar, help=help, **more)


Stats = Annotated[Path | None, flag("--stats", "FILE", "Write counts and times as JSON.")]
Quiet = Annotated[bool, flag("--quiet -q", None, "Print only warnings and errors.")]


def with_settings(
    *parts: type | str, without: Collection[str] = (), help: Mapping[str, str] | None = None
) -> Callable[[Command], Command]:
    """Give a command the flags of these groups and keywords, in place of its keyword-only `settings`.

    `help` rewords some of them, by keyword.
    """
    offered = {
        keyword: replace(each, help=(help or {}).get(keyword, each.help))
        for keyword, each in declared(*parts).items()
        if keyword not in without
    }

    def decorate(command: Command) -> Command:
        @wraps(command)
        def reading(*arguments: Any, **values: Any) -> None:
            settings = read_settings({keyword: values.pop(keyword, None) for keyword in offered})
            _check_needs(settings, offered)
            limit_opencv(settings.upscaling.threads)
            command(*arguments, settings=settings, **values)

        parameters = [
            parameter
            for own in inspect.signature(command).parameters.values()
            for parameter in (map(_parameter, offered.values()) if own.name == "settings" else [own])
        ]
        reading.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        reading.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return reading

    return decorate


def limit_opencv(threads: int | None) -> None:
    """OpenCV reads the variable if a component imports it."""
    if threads is not None:
        os.environ["OPENCV_FOR_THREADS_NUM"] = str(threads)


def _parameter(setting: Setting) -> inspect.Parameter:
    """Typer hands over the text as typed, or None, and the setting's own parser does the rest."""
    kind: Any = list[str] if setting.repeats else str if setting.metavar else bool
    help = setting.help + " Repeatable." * setting.repeats
    if setting.default not in (None, (), {}) and setting.metavar and "[default:" not in help:
        help += f"  [default: {setting.default}]"
    option = flag(f"--{setting.name} {setting.short or ''}", setting.metavar, help)
    return inspect.Parameter(
        setting.keyword,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )


def _check_needs(settings: Settings, offered: Mapping[str, Setting]) -> None:
    """A flag that would have no effect is refused, or gets a warning."""
    present = settings.given | ({"output"} if settings.writes_file else set())
    for keyword, each in offered.items():
        if keyword in settings.given and each.needs and present.isdisjoint(each.needs):
            needed = (offered[other] for other in each.needs if other in offered)
            flags = " or ".join(other.short or f"--{other.name}" for other in needed)
            if each.if_unmet == "refuse":
                raise UsageError(f"--{each.name} needs {flags}.")
            log.warning("--%s has no effect without %s.", each.name, flags)
