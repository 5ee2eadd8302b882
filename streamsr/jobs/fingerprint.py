"""What must be the same for a job to resume: its input, its settings and the files that they name."""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from streamsr.errors import InputError, StreamSRError
from streamsr.extension import registry
from streamsr.extension.options import options_of, spec_name
from streamsr.media.geometry import plan_size
from streamsr.media.source_info import SourceInfo
from streamsr.pipeline.upscale_stage import components_of
from streamsr.reconstruct.look.sharpening import default_sharpen
from streamsr.settings.declaration import Setting, settings_of
from streamsr.settings.groups import FILE_GROUPS, GROUPS, Deinterlace, Selection, Settings, Upscaling
from streamsr.sinks.video.codecs import find_encoder
from streamsr.sources.file.sequence_reader import is_picture

# Reading all of a film would delay the start, so this many pieces of it are hashed.
_PIECES, _PIECE_BYTES = 16, 1 << 16


def fingerprint(settings: Settings, info: SourceInfo) -> dict[str, Any]:
    """As JSON. Settings go by their flags' names, and are absent at a default that has never changed."""
    upscaling = spelled_out(settings.upscaling)
    scale, width, height = plan_size(info, upscaling.scale, upscaling.size, upscaling.least_scale)
    codec = settings.encoding.codec
    standard = replace(
        settings,
        upscaling=replace(
            upscaling,
            scale=None,
            size=None,
            quality=None if upscaling.quality == "balanced" else upscaling.quality,
            sharpen=default_sharpen(upscaling.method) if upscaling.sharpen is None else upscaling.sharpen,
        ),
        selection=replace(settings.selection, start=settings.selection.start or None),
        encoding=replace(settings.encoding, codec=codec and find_encoder(codec).name),
    )
    # These are always held.
    flags = {
        "scale": scale,
        "size": f"{width}x{height}",
        "method": upscaling.method,
        "motion": upscaling.motion,
        "field-order": settings.selection.field_order,  # Its absence marks a job of release 0.1.
    }
    for _, each, value in _values(standard):
        if not value == each.default == each.in_older_jobs:
            flags[each.name] = _as_json(each, value)
    files = (path for part in components_of(upscaling) for path in _files_of(*part))
    return {
        "input": _stamp(Path(settings.source)),
        "settings": flags,
        "files": {str(path): _stamp(path) for path in files if path.exists()},
    }


def without_flagged_scan(
    settings: Settings, before: dict[str, Any], describe: Callable[[Selection], SourceInfo]
) -> tuple[Settings, dict[str, Any]]:
    """Convert a job of release 0.1, which believed the interlace flag and ignored a container's crop.

    It continues with deinterlacing on or off as that flag says, and so at the frame rate that it began with.
    """
    if "field-order" in before["settings"]:
        return settings, before
    selection, flags = replace(settings.selection, takes_container_crop=False), {"field-order": "auto"}
    if "deinterlace" not in before["settings"]:
        flags["deinterlace"] = told = "on" if describe(selection).is_flagged_interlaced else "off"
        if selection.deinterlace == selection.field_order == "auto":
            selection = replace(selection, deinterlace=cast(Deinterlace, told))
    return replace(settings, selection=selection), before | {"settings": before["settings"] | flags}


def inherited(settings: Settings, before: Mapping[str, Any]) -> Settings:
    """The settings, with what the stopped job implies for those that it predates and the user left alone."""
    for name, each, value in _values(settings):
        is_left_alone = each.keyword not in settings.given and value == each.default
        if is_left_alone and each.name not in before["settings"]:
            group = replace(getattr(settings, name), **{each.field: each.in_older_jobs})
            settings = replace(settings, **{name: group})
    least_scale = 1 if before["settings"].get("scale") == 1 else 2
    return replace(settings, upscaling=replace(settings.upscaling, least_scale=least_scale))


def difference(before: Mapping[str, Any], now: Mapping[str, Any]) -> str | None:
    """The first thing that has changed, in words."""
    traits = {"bytes": "size", "digest": "content", "modified": "modification time"}
    for key, trait in traits.items():
        if before["input"].get(key) != now["input"].get(key):
            return f"the input has changed (its {trait} differs)"
    earlier = _implied() | before["settings"]
    for flag in {**now["settings"], **earlier}:
        old, new = earlier.get(flag), now["settings"].get(flag)
        if old != new and not (flag == "method" and _is_same_method(str(old), new)):
            return f"--{flag} was {_shown(old)} and is now {_shown(new)}"
    changed = (name for name, stamp in before["files"].items() if now["files"].get(name) != stamp)
    return next((f"{name} has changed" for name in changed), None)


def spelled_out(upscaling: Upscaling) -> Upscaling:
    """The same settings in one standard spelling, with paths that mean the same in any folder."""
    method, motion, *filters = (_spelled_out(*part) for part in components_of(upscaling))
    return replace(upscaling, method=method, motion=motion, filters=tuple(filters))


def _implied() -> dict[str, Any]:
    """What a job used for the settings that it predates, where that is not today's default."""
    every = (each for name in FILE_GROUPS for each in settings_of(GROUPS[name]))
    changed = (each for each in every if each.in_older_jobs != each.default)
    return {each.name: _as_json(each, each.in_older_jobs) for each in changed}


def _values(settings: Settings) -> Iterator[tuple[str, Setting, Any]]:
    """Each setting that affects the output, between the name of its group and its value."""
    for name in FILE_GROUPS:
        group = getattr(settings, name)
        for each in settings_of(type(group)):
            if each.affects_output:
                yield name, each, getattr(group, each.field)


def _as_json(setting: Setting, value: Any) -> Any:
    if isinstance(value, Mapping):
        return [f"{key}={text}" for key, text in sorted(value.items())]
    if setting.repeats:
        return list(map(str, value))
    if value is None:
        return "default"
    return value if isinstance(value, int | float) else str(value)


def _is_same_method(old: str, new: str) -> bool:
    """Older jobs kept the name of a blur's file as it was typed."""
    with suppress(StreamSRError):
        return spec_name(old) == spec_name(new) and _spelled_out("methods", old) == new
    return False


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


def _files_of(kind: registry.Kind, spec: str) -> Iterator[Path]:
    yield from (value for _, value in _chosen_options(kind, spec) if isinstance(value, Path))
    yield from (Path(path).absolute() for path in getattr(registry.create(kind, spec), "extra_files", ()))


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
