"""The text of tags, whose encoding a file does not state."""

import re

_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")


def as_text(data: bytes) -> str:
    """UTF-8, or where it is not that, Latin-1 as Windows extends it. Older programs wrote that."""

    def western(escaped: re.Match[str]) -> str:
        return escaped[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")

    return _ESCAPED_BYTE.sub(western, data.decode(errors="surrogateescape"))
