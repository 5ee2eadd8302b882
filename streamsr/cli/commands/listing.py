"""`streamsr list`."""

import inspect
import json
import shutil
import sys
import textwrap
from typing import Annotated, Any

import typer

from streamsr.cli.console import printable
from streamsr.extension import registry
from streamsr.extension.options import Option, options_of

_HEADINGS: dict[registry.Kind, str] = {
    "methods": "Methods (--method NAME:KEY=VALUE,KEY=VALUE)",
    "motion": "Registrations (--motion)",
    "filters": "Filters (--filter)",
    "metrics": "Metrics (streamsr compare)",
}
_DEFAULTS = {"methods": registry.DEFAULT_METHOD, "motion": registry.DEFAULT_MOTION}
_NAME_COLUMNS = 20
_MOST_COLUMNS = 110


def command(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")] = False,
) -> None:
    """Show the methods, registrations, filters and metrics with their options, and the cameras."""
    from streamsr.sources.live.camera import list_cameras

    listing: dict[str, list[dict[str, Any]]] = {
        kind: [_describe(kind, name, component) for name, component in registry.load_all(kind)]
        for kind in _HEADINGS
    }
    listing["cameras"] = [{"source": camera.source, "name": camera.name} for camera in list_cameras()]
    print(json.dumps(listing, indent=2, default=str) if as_json else _as_text(listing))


def _describe(kind: str, name: str, component: Any) -> dict[str, Any]:
    return {
        "name": name,
        "summary": (inspect.getdoc(component) or "").partition("\n")[0],
        "default": name == _DEFAULTS.get(kind),
        "slow": getattr(component, "slow", False) is True,  # Not where it depends on the options.
        "options": [_describe_option(option) for option in options_of(component)],
    }


def _describe_option(option: Option) -> dict[str, Any]:
    return {
        "name": option.key,
        "help": option.help,
        "accepts": option.accepts,
        "default": option.default,
        "repeats": option.repeats,
    }


def _as_text(listing: dict[str, list[dict[str, Any]]]) -> str:
    lines = []
    for kind, heading in _HEADINGS.items():
        lines.append(heading)
        for entry in listing[kind]:
            marks = "".join(f" [{mark}]" for mark in ("default", "slow") if entry[mark])
            lines.append(_row(f"  {entry['name']}", entry["summary"] + marks))
            lines += [_row(f"    {option['name']}=", _explain(option)) for option in entry["options"]]
        lines.append("")
    lines.append("Cameras")
    lines += [_row(f"  {camera['source']}", camera["name"]) for camera in listing["cameras"]] or [
        "  none found"
    ]
    lines.append("\nWhat is marked [slow] cannot keep up with a camera.")
    # A Windows pipe takes only its code page, and descriptions hold Greek letters.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return "\n".join(lines).encode(encoding, "replace").decode(encoding)


def _explain(option: dict[str, Any]) -> str:
    facts, default = [option["accepts"]], option["default"]
    if option["repeats"]:
        facts.append("may be repeated")
    elif default is not None:
        facts.append(f"default {str(default).lower() if isinstance(default, bool) else default}")
    return f"{option['help'].rstrip('.')} ({'; '.join(facts)})."


def _row(name: str, text: str) -> str:
    width = max(2 * _NAME_COLUMNS, min(shutil.get_terminal_size((_MOST_COLUMNS, 0)).columns, _MOST_COLUMNS))
    first = f"{printable(name)} ".ljust(_NAME_COLUMNS)
    return (
        textwrap.fill(printable(text), width, initial_indent=first, subsequent_indent=" " * _NAME_COLUMNS)
        or first
    )
