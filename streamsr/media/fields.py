"""Which rows of a deinterlaced frame are real. It travels in the frame's metadata."""

from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import av

Field = Literal["top", "bottom"]
FIELDS: tuple[Field, Field] = ("top", "bottom")  # By the number of their first row.

_KEY = "streamsr.field"


def marking(field: Field) -> str:
    """The filter that marks frames as made from this field. PyAV cannot write metadata itself."""
    return f"metadata=mode=add:key={_KEY}:value={field}"


def field_of(frame: "av.VideoFrame") -> Field | None:
    """None if all rows are real, or if the real ones are no longer every second row."""
    try:
        marked = frame.metadata.get(_KEY)
    except UnicodeDecodeError:  # A photograph's own tags.
        return None
    return next((field for field in FIELDS if field == marked), None)
