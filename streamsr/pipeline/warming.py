"""Gets the kernels of a run ready, without holding up its picture."""

import threading

import av
import numpy as np

from streamsr.extension.options import spec_name
from streamsr.kernels import catalogue
from streamsr.kernels.compilers import compilers
from streamsr.kernels.workers import default_threads
from streamsr.media.fields import field_of
from streamsr.media.planes import planes_of
from streamsr.settings import Upscaling
from streamsr.upscaler import Upscaler

# A recursion runs other kernels on its first, second and later frames.
_WARMING_FRAMES = 3
# Enough for `auto` to find out that its best network is too slow, and to step down.
_REHEARSED_FRAMES = 11
_POLL_SECONDS = 0.02


def expect_kernels(settings: Upscaling, *, live: bool) -> None:
    """Should the cache lack them, they are compiled on as many cores as the run may use."""
    with_network = catalogue.RECURSION, catalogue.NETWORK
    by_method = {"auto": with_network, "refined": with_network, "robust": (catalogue.RECURSION,)}
    groups, cores = by_method.get(spec_name(settings.method), ()), settings.threads or default_threads()
    if groups and live:
        groups = catalogue.OTHER_LOOKS, catalogue.SHARPENING, *groups
    elif groups:
        groups = *groups, catalogue.SHARPENING
    # A run on a file has nothing to do meanwhile, and so compiles too.
    compilers.expect(catalogue.joined(*groups), min(cores, default_threads()) - (not live))


def warm(upscaler: Upscaler, like: av.VideoFrame, *, rehearses: bool = False) -> None:
    """Load the kernels on a short pan across this frame, and forget it. Other processes compile them.

    With `rehearses` the video then begins with a few copies of the frame, which nobody waits for.
    """
    with compilers.sparing_this_process():
        for shift in range(_WARMING_FRAMES):
            dummy = av.VideoFrame(like.width, like.height, like.format.name)
            for plane, given in zip(planes_of(dummy), planes_of(like), strict=True):
                plane[:] = np.roll(given, shift, axis=1)
            upscaler(dummy, field=field_of(like))
    compilers.wait()
    upscaler.reset()
    for _ in range(_REHEARSED_FRAMES * rehearses):
        upscaler(like, field=field_of(like))


class Warming:
    """Warms an upscaler on a thread of its own."""

    def __init__(self, upscaler: Upscaler, like: av.VideoFrame, *, rehearses: bool) -> None:
        self._upscaler: Upscaler | None = upscaler
        self._rehearses = rehearses
        self._error: BaseException | None = None
        self._ended = threading.Event()
        threading.Thread(target=self._run, args=(upscaler, like), name="streamsr-warm", daemon=True).start()

    def wait_unless_compiling(self) -> None:
        """Loading takes a second, which is worth the wait. Compiling takes ten."""
        while not (self._ended.wait(_POLL_SECONDS) or compilers.is_busy):
            pass
        self.raise_failure()

    def holds(self, upscaler: Upscaler) -> bool:
        """Whether this one must not be used yet, or ever, if it failed."""
        return upscaler is self._upscaler

    def raise_failure(self) -> None:
        if self._error is not None:
            raise self._error

    def _run(self, upscaler: Upscaler, like: av.VideoFrame) -> None:
        try:
            warm(upscaler, like, rehearses=self._rehearses)
            self._upscaler = None
        except BaseException as error:
            self._error = error
        self._ended.set()
