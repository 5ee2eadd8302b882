"""How the user wants the video encoded."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Encoding:
    codec: str | None = (
        None  # FFmpeg's name for an encoder or a format. By default, the container's usual one.
    )
    crf: float | None = None  # Lower is better and larger.
    options: Mapping[str, str] = field(default_factory=dict)  # The encoder's own, and pix_fmt.
