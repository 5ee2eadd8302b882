"""`quality`: the plain name for the size of the network."""

from dataclasses import replace
from typing import Any

from streamsr.errors import UsageError
from streamsr.extension import registry
from streamsr.extension.options import spec_name
from streamsr.reconstruct.methods.auto import Auto
from streamsr.reconstruct.methods.refined import Refined, Size

_SIZES: dict[str, Size] = {"fast": "tiny", "balanced": "small", "best": "large"}


def takes_quality(spec: str) -> bool:
    return spec_name(spec) in ("auto", "refined") and not spec.partition(":")[2].strip()


def create_method(spec: str, quality: str | None) -> Any:
    method = registry.create("methods", spec)
    if quality is None:
        return method
    if not isinstance(quality, str) or quality not in _SIZES:
        raise UsageError(f"quality must be fast, balanced or best, not {quality!r}.")
    if not isinstance(method, Auto | Refined):
        raise UsageError(
            f"quality chooses the network of auto and refined, and {spec_name(spec)} has none. Leave it out."
        )
    if spec.partition(":")[2].strip():
        raise UsageError(f"quality and the options in {spec!r} both choose the network. Leave one out.")
    return replace(method, size=_SIZES[quality])
