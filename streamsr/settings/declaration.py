"""How a setting is declared, and how it is read from a flag or a keyword."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, TypeVar

from streamsr.errors import UsageError
from streamsr.settings.quantities import parse_truth

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Setting:
    """One field of a group of settings. `setting` says what the attributes mean."""

    default: Any
    parse: Callable[[Any], Any]
    metavar: str | None
    help: str
    keyword: str = ""
    field: str = ""
    short: str | None = None
    repeats: bool = False
    needs: tuple[str, ...] = ()
    if_unmet: Literal["refuse", "warn"] = "refuse"
    affects_output: bool = True
    in_older_jobs: Any

    @property
    def name(self) -> str:
        """The flag without its dashes. A repeated one is in the singular."""
        return (self.keyword.removesuffix("s") if self.repeats else self.keyword).replace("_", "-")

    def read(self, given: object) -> Any:
        """The value of a flag's text, or of a Python value that stands for such text."""
        try:
            if self.metavar is None:
                return parse_truth(given) if isinstance(given, str) else bool(given)
            return self.parse(_texts(given) if self.repeats else as_text(given))
        except UsageError as error:
            raise UsageError(f"--{self.name}: {error}") from None


def setting(default: Any, parse: Callable[[Any], T], metavar: str | None, help: str, **more: Any) -> T:
    """Declare a field as a setting. `parse` takes the user's text, and refuses it with a UsageError.

    keyword: its name in the API, which also names the flag. By default, the field's name.
    short: a second flag, such as -o.
    repeats: the flag may be repeated, and `parse` takes a list.
    needs: keywords, one of which must be given too. `if_unmet` says what happens otherwise.
    affects_output: false if a job may resume with another value.
    in_older_jobs: the value that jobs implied before the setting existed, if not the default.
    """
    more.setdefault("in_older_jobs", default)
    declared = Setting(default=default, parse=parse, metavar=metavar, help=help, **more)
    if default == {}:  # A dataclass takes no mutable default.
        return field(default_factory=lambda: parse([]), metadata={"setting": declared})
    return field(default=default, metadata={"setting": declared})


def switch(help: str, **more: Any) -> bool:
    """Declare a setting whose flag takes no value."""
    return setting(False, parse_truth, None, help, **more)


def settings_of(group: type) -> list[Setting]:
    return [
        replace(declared, field=each.name, keyword=declared.keyword or each.name)
        for each in fields(group)
        if (declared := each.metadata.get("setting"))
    ]


def read_group(group: type, values: Mapping[str, object]) -> dict[str, Any]:
    """The group's fields that `values` gives by keyword, parsed."""
    return {s.field: s.read(values[s.keyword]) for s in settings_of(group) if s.keyword in values}


def flags_of(group: Any) -> list[str]:
    """The arguments that give a group's values, where they affect the output and are not the defaults."""
    arguments = []
    for each in settings_of(type(group)):
        value = getattr(group, each.field)
        if each.affects_output and value != each.default:
            for text in _texts(value) if each.repeats else [as_text(value)]:
                arguments += [f"--{each.name}", text] if each.metavar else [f"--{each.name}"]
    return arguments


def as_text(given: object) -> str:
    if isinstance(given, float):
        return f"{given:.9f}".rstrip("0").rstrip(".")
    if isinstance(given, tuple | list) and len(given) == 2 and None not in given:
        return "x".join(map(str, given))
    return str(given)


def _texts(given: object) -> list[str]:
    if isinstance(given, Mapping):
        return [f"{key}={value}" for key, value in given.items()]
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(map(str, given))
    return [str(given)]
