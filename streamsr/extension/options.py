"""Typed options, declared once by a component's dataclass and read from `name:key=value,key=value`."""

import dataclasses
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from streamsr.errors import UsageError
from streamsr.settings.quantities import parse_truth

T = TypeVar("T")


def option(default: T, help: str, *, minimum: float | None = None, maximum: float | None = None) -> T:
    """Declare a dataclass field as an option.

    Its annotation gives its type: bool, int, float, str, Path or a Literal of strings, any of them
    with `| None`, or `tuple[X, ...]` for a key that may be repeated. `Literal[...] | Path` takes a
    name or else a file. Only a Path is watched when a job resumes. The bounds are inclusive.
    """
    return dataclasses.field(default=default, metadata={"help": help, "minimum": minimum, "maximum": maximum})


@dataclasses.dataclass(frozen=True)
class Option:
    """One declared option."""

    field: str
    kind: Any  # None if it takes only `names`.
    names: tuple[str, ...]
    repeats: bool
    default: Any
    help: str
    minimum: float | None
    maximum: float | None

    @property
    def key(self) -> str:
        """The name that users type. A trailing underscore lets a field be named after a keyword."""
        return self.field.rstrip("_").replace("_", "-")

    @property
    def accepts(self) -> str:
        """The values allowed, in words."""
        if self.kind is None:
            return " or ".join(self.names)
        words = {bool: "true or false", int: "a whole number", float: "a number", Path: "a path"}
        bounds = (("from", self.minimum), ("up to", self.maximum))
        other = words.get(self.kind, "text") + "".join(f" {w} {b:g}" for w, b in bounds if b is not None)
        return " or ".join((*self.names, other))

    def parse(self, text: str) -> Any:
        """Convert what the user typed, or raise ValueError."""
        for name in self.names:
            if name.lower() == text.lower():
                return name
        if not text or self.kind is None:
            raise ValueError(text)
        if self.kind is bool:
            return parse_truth(text)
        if self.kind is Path:
            return Path(os.path.expanduser(text))  # noqa: PTH111 - Path's own raises for an unknown user.
        value = self.kind(text)
        if self.kind in (int, float):
            low = -math.inf if self.minimum is None else self.minimum
            high = math.inf if self.maximum is None else self.maximum
            if not low <= value <= high or abs(value) == math.inf:
                raise ValueError(text)
        return value


def options_of(component: type) -> list[Option]:
    if not dataclasses.is_dataclass(component):
        return []
    hints = get_type_hints(component)
    return [_describe(f, hints[f.name]) for f in dataclasses.fields(component) if "help" in f.metadata]


def _describe(field: dataclasses.Field[Any], kind: Any) -> Option:
    repeats = get_origin(kind) is tuple
    parts = get_args(kind) if repeats or get_origin(kind) in (Union, UnionType) else (kind,)
    names = tuple(name for part in parts if get_origin(part) is Literal for name in get_args(part))
    others = (part for part in parts if part not in (NoneType, ...) and get_origin(part) is not Literal)
    return Option(field.name, next(others, None), names, repeats, field.default, **field.metadata)


def spec_name(spec: str) -> str:
    return spec.partition(":")[0].strip().lower()


def configure(component: type[T], spec: str) -> T:
    """Make the component with the options that `spec` gives."""
    name, settings = spec_name(spec), spec.partition(":")[2].strip()
    declared = {o.key: o for o in options_of(component)}
    values: dict[str, Any] = {}
    # A comma separates only where a key follows it, so that a file name may hold one.
    for setting in re.split(r",(?=\s*[\w-]+\s*=)", settings) if settings else ():
        key, _, text = (part.strip() for part in setting.partition("="))
        chosen = _find(declared, key, name)
        try:
            value = chosen.parse(text)
        except ValueError:
            raise UsageError(f"{name}: {chosen.key} must be {chosen.accepts}, not {text!r}.") from None
        if chosen.field in values and not chosen.repeats:
            raise UsageError(f"{name}: {chosen.key} is given twice.")
        values[chosen.field] = (*values.get(chosen.field, ()), value) if chosen.repeats else value
    return component(**values)


def _find(declared: Mapping[str, Option], key: str, name: str) -> Option:
    found = declared.get(key.lower().replace("_", "-"))
    if found is None:
        known = f"Its options are {', '.join(declared)}." if declared else "It takes none."
        raise UsageError(f"{name} has no option {key!r}. {known}")
    return found
