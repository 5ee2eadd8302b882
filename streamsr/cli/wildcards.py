"""Wildcards in input names, which Windows's shells leave to the program."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from streamsr.net.addresses import scheme_of


def expand(inputs: Iterable[str | Path]) -> list[str]:
    """Replace each name that holds * or ? by the files that match it. Brackets are only characters.

    An address, a name that exists, and a pattern that matches nothing stay as they are.
    """
    return [name for given in map(str, inputs) for name in _matches(given) or [given]]


def _matches(name: str) -> list[str]:
    if os.path.lexists(name) or scheme_of(name):
        return []
    return sorted(glob.glob(name.replace("[", "[[]")))  # noqa: PTH207 - Path.glob takes no absolute pattern.
