"""All that a run is asked to do, as plain values."""

from dataclasses import dataclass, field
from pathlib import Path

from streamsr.pipeline.upscale_stage import Recipe
from streamsr.settings import Access, Encoding, Selection


@dataclass(frozen=True)
class Publishing:
    endpoint: str
    jpeg_quality: int | None = None
    key: Path | None = None
    clients: Path | None = None


@dataclass(frozen=True)
class Previewing:
    address: str | None = None
    open_browser: bool = True


@dataclass(frozen=True)
class Plan:
    """With no output, publisher or preview, the result goes beside the input."""

    source: str
    output: str | None = None
    recipe: Recipe = field(default_factory=Recipe)
    selection: Selection = field(default_factory=Selection)
    encoding: Encoding = field(default_factory=Encoding)
    overwrite: bool = False
    access: Access = field(default_factory=Access)
    publishing: Publishing | None = None
    previewing: Previewing | None = None
    realtime: bool = False
    loop: bool = False

    @property
    def has_viewers(self) -> bool:
        return self.publishing is not None or self.previewing is not None

    @property
    def paced(self) -> bool:
        """Whether a file is to behave like a camera."""
        return self.realtime or self.loop or (self.output is None and self.has_viewers)
