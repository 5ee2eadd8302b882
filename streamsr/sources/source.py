"""What the pipeline needs of a source."""

from collections.abc import Iterator
from typing import Protocol

import av

from streamsr.media.source_info import SourceInfo


class Source(Protocol):
    @property
    def info(self) -> SourceInfo: ...

    def frames(self) -> Iterator[av.VideoFrame]:
        """Upright, progressive, planar YUV frames of one size and format, with their colour tagged.

        Each has a `time_base`, and a `pts` later than the one before.
        """

    def close(self) -> None: ...
