"""Real-time multi-frame video super-resolution. The names in `__all__` and `streamsr.plugin` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

from streamsr.errors import StreamSRError

if TYPE_CHECKING:
    from streamsr._api import still_image, upscale_file
    from streamsr.sources.live.subscriber import Subscriber
    from streamsr.upscaler import Upscaler

__all__ = ["StreamSRError", "Subscriber", "Upscaler", "still_image", "upscale_file"]

_HOMES = {
    "Subscriber": "streamsr.sources.live.subscriber",
    "Upscaler": "streamsr.upscaler",
    "still_image": "streamsr._api",
    "upscale_file": "streamsr._api",
}


def __getattr__(name: str) -> object:
    # Imported on first use, so that `streamsr --help` does not wait for numba and FFmpeg.
    if name not in _HOMES:
        raise AttributeError(f"module 'streamsr' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
