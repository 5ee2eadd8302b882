"""Which methods suit a live preview or a still. Plugins say so in entry points, so none is imported."""

from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path

from streamsr.errors import UsageError
from streamsr.extension import registry

# For want of a plugin that offers a better one.
_BUILT_IN_FOR_STILLS = "robust"


def live_methods(current: str) -> list[str]:
    """What a live preview offers: the built-in methods, those in `streamsr.live`, and the one in use."""
    offered = {*registry.BUILT_IN["methods"], *_listed("live"), current}
    return [name for name in registry.entries("methods") if name in offered]


def method_for_stills() -> str:
    """The method in `streamsr.stills`. One that the user installed wins over the one that comes bundled."""
    listed = _listed("stills")
    added = [name for name, entry in listed.items() if _is_added(entry)] or _declaring_for_stills()
    names = sorted(added or listed)
    if len(names) > 1:
        raise UsageError(f"{' and '.join(names)} each offer to be the default for stills. Pass --method.")
    return names[0] if names else _BUILT_IN_FOR_STILLS


def _listed(role: str) -> dict[str, EntryPoint]:
    named = {entry.name.lower(): entry for entry in entry_points(group=f"streamsr.{role}")}
    return {name: entry for name, entry in named.items() if name in registry.entries("methods")}


def _is_added(entry: EntryPoint) -> bool:
    return entry.dist is not None and entry.dist.name != "streamsr"


def _declaring_for_stills() -> list[str]:
    """Plugins for 0.1 set `for_stills` on the class. Only those whose source has the word are imported."""
    methods = registry.entries("methods").items()
    likely = [name for name, entry in methods if _is_added(entry) and _mentions(entry, b"for_stills")]
    loaded = registry.load_all("methods", likely)
    return [name for name, method in loaded if getattr(method, "for_stills", False)]


def _mentions(entry: EntryPoint, word: bytes) -> bool:
    package = find_spec(entry.module.partition(".")[0])
    if package is None:
        return False
    files = [
        file for folder in package.submodule_search_locations or () for file in Path(folder).rglob("*.py")
    ]
    return any(file.is_file() and word in file.read_bytes() for file in files or [Path(package.origin or "")])
