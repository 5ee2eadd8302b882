"""A video of full-size key frames, read in step with the small one."""

from collections.abc import Iterator
from pathlib import Path

from streamsr.plugin import Plane, Setup, read_lumas
from streamsr_keyframe.photograph import Photograph
from streamsr_keyframe.reference import Reference

# Seconds. Containers round time differently, Matroska to the millisecond.
SAME_TIME = 0.002


class _Key:
    def __init__(self, time: float, picture: Plane, setup: Setup) -> None:
        self.time = time
        fits = picture.shape == setup.output_shape
        self.reference = Reference(picture, setup.scale) if fits else None
        # After a crop, or at another scale, it has to be placed as any photograph has.
        self._photograph = None if fits else Photograph(picture, setup, reframe=True)

    def views(self, luma: Plane) -> list[Reference]:
        if self._photograph is not None:
            return self._photograph.views(luma)
        return [self.reference] if self.reference else []


class KeyVideo:
    """Holds two key frames, however long the video."""

    def __init__(self, path: Path, setup: Setup) -> None:
        self._path, self._setup = path, setup
        self._unread: Iterator[tuple[float | None, Plane]] | None = None
        self._past: _Key | None = None
        self._coming: _Key | None = None

    def advance(self, time: float) -> Reference | None:
        """Move to `time`. Return the key frame that was taken at that very moment, if there is one."""
        if self._unread is None or (self._past and time < self._past.time - SAME_TIME):
            self._unread, self._past = read_lumas(self._path, since=time), None
            self._coming = self._read()
        while self._coming and self._coming.time <= time + SAME_TIME:
            self._past, self._coming = self._coming, self._read()
        return self._past.reference if self._past and time - self._past.time <= SAME_TIME else None

    def views(self, luma: Plane) -> list[Reference]:
        keys = (self._past, self._coming) if self._setup.live_rate is None else (self._past,)
        return [view for key in keys if key for view in key.views(luma)]

    def _read(self) -> _Key | None:
        for time, picture in self._unread or ():
            return _Key(time or 0.0, picture, self._setup)
        return None
