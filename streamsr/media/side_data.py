"""What a decoder attaches to a frame besides its pixels."""

import av


def side_data(frame: av.VideoFrame, kind: str) -> bytes | None:
    """FFmpeg's structure for `kind`, the name of an `av.sidedata.sidedata.Type`."""
    try:
        return bytes(frame.side_data[kind])
    except (
        KeyError,
        ValueError,
    ):  # PyAV raises ValueError when the frame holds a kind that it does not know.
        return None
