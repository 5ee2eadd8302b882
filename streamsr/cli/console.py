"""Standard error, for messages and progress."""

import logging
import unicodedata
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


@cache
def console() -> "Console":
    """Shared by messages and progress bars, so that one does not tear the other."""
    from rich.console import Console

    return Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def printable(text: str) -> str:
    """Spell out control characters, so that a file name cannot steer the terminal or break the line."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text)


def say(message: str) -> None:
    console().print(f"streamsr: {printable(message)}")


def be_quiet() -> None:
    """Keep only warnings and errors."""
    logging.getLogger().setLevel(logging.WARNING)
    logging.getLogger("streamsr").setLevel(logging.WARNING)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def show_messages() -> None:
    """Print everybody's warnings, plugins' too, and streamsr's own notes."""
    logging.getLogger().handlers = [_Handler()]
    logging.getLogger("streamsr").setLevel(logging.INFO)
