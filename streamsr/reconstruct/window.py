"""Runs a method that fuses a window of frames on a video."""

from collections import deque

from streamsr.extension.components import Method, Reconstruct, Setup, WindowMethod
from streamsr.media.arrays import Plane


def start_method(method: Method | WindowMethod, setup: Setup) -> Reconstruct:
    """Start any method so that it takes the frames of a video one by one."""
    if not isinstance(method, WindowMethod):
        return method.start(setup)

    # It loads OpenCV, which other methods do without.
    from streamsr.reconstruct.matching import Matcher, until_cut

    fuse = method.start(setup)
    earlier: deque[Plane] = deque(maxlen=max(method.window - 1, 0))

    def reconstruct(luma: Plane, time: float) -> Plane:
        matcher = Matcher(luma, setup.register)
        views = [matcher.own_view(), *until_cut(map(matcher.view, earlier))]
        earlier.appendleft(luma)
        return fuse(views)

    return reconstruct
