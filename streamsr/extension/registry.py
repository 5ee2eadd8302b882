"""Finds components by name, built in or through entry points, and imports each only when it is asked for."""

import logging
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from streamsr.errors import StreamSRError, UsageError
from streamsr.extension.options import configure, options_of, spec_name
from streamsr.settings import Upscaling

log = logging.getLogger(__name__)

Kind = Literal["methods", "motion", "filters", "metrics", "commands"]

DEFAULT_METHOD = Upscaling.method
DEFAULT_MOTION = Upscaling.motion

_NOUNS = {"methods": "method", "motion": "registration", "filters": "filter", "metrics": "metric"}
BUILT_IN = {
    "methods": {
        "auto": "streamsr.reconstruct.methods.auto:Auto",
        "refined": "streamsr.reconstruct.methods.refined:Refined",
        "robust": "streamsr.reconstruct.methods.robust:Robust",
        "lms": "streamsr.reconstruct.methods.lms:Lms",
        "rlms": "streamsr.reconstruct.methods.lms:Rlms",
        "lanczos": "streamsr.reconstruct.methods.lanczos:Lanczos",
    },
    "motion": {
        "blocks": "streamsr.motion.blocks:Blocks",
        "global": "streamsr.motion.translation:Translation",
        "horn-schunck": "streamsr.motion.horn_schunck:HornSchunck",
        "dis": "streamsr.motion.dis:Dis",
        "none": "streamsr.motion.motionless:Motionless",
    },
}


@cache
def entries(kind: Kind) -> dict[str, EntryPoint]:
    """Every name of this kind, none of them imported. A plugin cannot replace a built-in name."""
    group = f"streamsr.{kind}"
    found = {name: EntryPoint(name, value, group) for name, value in BUILT_IN.get(kind, {}).items()}
    for entry in sorted(entry_points(group=group), key=lambda entry: entry.name):
        if found.setdefault(entry.name.lower(), entry) is not entry:
            log.warning("the plugin %s is ignored: the name %r is taken.", entry.value, entry.name)
    return found


def load(kind: Kind, name: str) -> Any:
    known = entries(kind)
    if name not in known:
        noun = _NOUNS.get(kind, "command")
        raise UsageError(f"there is no {noun} {name!r}. Choose from {', '.join(known)}.")
    try:
        component = known[name].load()
        takes_frames = kind == "methods" and hasattr(component, "start_stream")
        if kind in ("methods", "motion", "filters") and not (takes_frames or hasattr(component, "start")):
            raise TypeError("it has no start method")
        if not callable(component):
            raise TypeError("it is neither a class nor a function")
        options_of(component)
    except (Exception, SystemExit) as error:  # A stranger's module can fail in any way.
        raise StreamSRError(
            f"the plugin {name} ({known[name].value}) is broken: {type(error).__name__}: {error}"
        ) from error
    return component


def load_all(kind: Kind, names: Iterable[str] | None = None) -> Iterator[tuple[str, Any]]:
    """The components with these names, or all of this kind. A broken one gets a warning."""
    for name in entries(kind) if names is None else map(str.lower, names):
        try:
            yield name, load(kind, name)
        except UsageError:
            raise
        except StreamSRError as error:
            log.warning("%s", error)


def create(kind: Kind, spec: str) -> Any:
    """Make the component that `name:key=value,key=value` describes."""
    return configure(load(kind, spec_name(spec)), spec)
