"""The command line that asks for given settings."""

import os
import re
import shlex

from streamsr.settings.declaration import flags_of
from streamsr.settings.groups import Selection, Upscaling


def upscale_command(source: str, upscaling: Upscaling, selection: Selection, *more: str) -> str:
    """Quoted for this system's shell."""
    name = f"./{source}" if source.startswith("-") and source != "-" else source
    words = ["streamsr", "upscale", name, *flags_of(upscaling), *flags_of(selection), *more]
    return " ".join(map(_quoted_for_windows if os.name == "nt" else shlex.quote, words))


def _quoted_for_windows(word: str) -> str:
    return word if re.fullmatch(r"[\w+=:./\\-]+", word) else '"{}"'.format(word.replace('"', '""'))
