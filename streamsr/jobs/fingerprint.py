"""What must be the same for a job to go on: its input and its settings, as plain JSON."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamsr.errors import InputError
from streamsr.extension import registry
from streamsr.extension.options import options_of, spec_name
from streamsr.pipeline.plan import Plan
from streamsr.pipeline.upscale_stage import Recipe
from streamsr.sinks.video.codecs import find_encoder
from streamsr.sources.file.sequence_reader import is_picture

# Reading all of a film would delay the start, so this many pieces of it are hashed.
_PIECES, _PIECE_BYTES = 16, 1 << 16


def describe(plan: Plan, scale: int, size: tuple[int, int]) -> dict[str, Any]:
    """Settings are named after their flags. What is left at its default is absent, so more can be added."""
    recipe, selection, encoding = spelled_out(plan.recipe), plan.selection, plan.encoding
    settings = {
        "scale": scale,
        "size": "{}x{}".format(*size),
        "method": recipe.method,
        "motion": recipe.motion,
        "filter": list(recipe.filters) or None,
        "start": selection.start or None,
        "duration": selection.duration,
        "crop": selection.crop and str(selection.crop),
        "video-stream": selection.stream,
        "deinterlace": None if selection.deinterlace == "auto" else selection.deinterlace,
        "codec": encoding.codec and find_encoder(encoding.codec).name,
        "crf": encoding.crf,
        "encoder-option": [f"{key}={value}" for key, value in sorted(encoding.options.items())] or None,
    }
    named = [v for part in recipe.components() for _, v in _chosen_options(*part) if isinstance(v, Path)]
    return {
        "input": _stamp(Path(plan.source)),
        "settings": {flag: value for flag, value in settings.items() if value is not None},
        "files": {str(path): _stamp(path) for path in named if path.exists()},
    }


def difference(before: Mapping[str, Any], now: Mapping[str, Any]) -> str | None:
    """The first thing that has changed, in words."""
    traits = {"bytes": "size", "digest": "content", "modified": "modification time"}
    for key, trait in traits.items():
        if before["input"].get(key) != now["input"].get(key):
            return f"the input has changed (its {trait} differs)"
    for flag in {**now["settings"], **before["settings"]}:
        old, new = before["settings"].get(flag), now["settings"].get(flag)
        if old != new:
            return f"--{flag} was {_shown(old)} and is now {_shown(new)}"
    changed = (name for name, stamp in before["files"].items() if now["files"].get(name) != stamp)
    return next((f"{name} has changed" for name in changed), None)


def spelled_out(recipe: Recipe) -> Recipe:
    """The same recipe in one standard spelling, with paths that mean the same in any folder."""
    method, motion, *filters = (_spelled_out(*part) for part in recipe.components())
    return replace(recipe, method=method, motion=motion, filters=tuple(filters))


def _spelled_out(kind: registry.Kind, spec: str) -> str:
    options = ",".join(f"{key}={value}" for key, value in _chosen_options(kind, spec))
    return f"{spec_name(spec)}:{options}" if options else spec_name(spec)


def _chosen_options(kind: registry.Kind, spec: str) -> Iterator[tuple[str, Any]]:
    component = registry.create(kind, spec)
    for option in sorted(options_of(type(component)), key=lambda option: option.key):
        chosen = getattr(component, option.field)
        if chosen != option.default:
            for value in chosen if option.repeats else [chosen]:
                yield option.key, value.absolute() if isinstance(value, Path) else value


def _stamp(path: Path) -> dict[str, Any]:
    digest = hashlib.sha256()
    try:
        if path.is_dir():
            files = [p for p in sorted(path.iterdir()) if is_picture(p)]
            for file in files:
                status = file.stat()
                digest.update(os.fsencode(f"{file.name}/{status.st_size}/{status.st_mtime_ns}/"))
            return {"digest": digest.hexdigest()}
        status = path.stat()
        if path.is_file():
            with path.open("rb") as opened:
                for piece in range(_PIECES):
                    opened.seek(piece * max(status.st_size - _PIECE_BYTES, 0) // (_PIECES - 1))
                    digest.update(opened.read(_PIECE_BYTES))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from error
    return {"bytes": status.st_size, "digest": digest.hexdigest(), "modified": status.st_mtime_ns}


def _shown(value: object) -> str:
    if isinstance(value, list):
        return " ".join(value)
    return "not given" if value is None else str(value).removesuffix(".0")
