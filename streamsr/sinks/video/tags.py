"""The tags and chapters that are still true of the output."""

import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from streamsr.sinks.video.tracks import Span

# These describe how the input was stored, not what it shows.
_STALE = re.compile(
    r"(major_brand|minor_version|compatible_brands|encoder|software|vendor_id|rotate|alpha_mode|duration|bps"
    r"|number_of_(frames|bytes)|_statistics_\w+|itunsmpb|variant_bitrate)(-\w+)?",
    re.IGNORECASE,
)
_BOTH = "title artist album date comment genre copyright creation_time location location-eng timecode"
# The tags that have a place of their own, where most players look.
_STANDARD = {
    "mov": f"{_BOTH} make model keywords",
    "mp4": f"{_BOTH} album_artist composer grouping lyrics description synopsis show episode_id network"
    " keywords episode_sort season_number media_type hd_video gapless_playback compilation track disc",
}


def lasting_tags(tags: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in tags.items() if not _STALE.fullmatch(key)}


def unusual_tags(tags: Mapping[str, str], muxer: str) -> list[str]:
    """Those that MP4 or QuickTime holds only in its free-form list."""
    return [key for key in tags if key.lower() not in _STANDARD[muxer].split()]


def chapters_within(chapters: list[Any], span: Span) -> Iterator[Any]:
    for number, chapter in enumerate(chapters, 1):
        tick = Fraction(chapter["time_base"] or 0)
        begins, ends = max(chapter["start"] * tick, span.start), chapter["end"] * tick
        ends = ends if span.end is None else min(ends, span.end)
        if begins < ends:
            start, end = (round(1000 * (time - span.start)) for time in (begins, ends))
            yield chapter | {"id": number, "start": start, "end": end, "time_base": Fraction(1, 1000)}
