import gc
from unittest import mock

import pytest
import typer

from tests.command import in_process
from tests.footage import clip_path


def prompt_that_meets_ctrl_c():
    try:
        raise KeyboardInterrupt
    except KeyboardInterrupt:
        raise typer.Abort from None


def raising(error):
    def command():
        raise error

    return command


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        (raising(EOFError("Ran out of input")), 1, "EOFError: Ran out of input"),
        (raising(typer.Abort()), 1, "gave up"),
        (raising(KeyboardInterrupt()), 130, ""),
        (prompt_that_meets_ctrl_c, 130, ""),
    ],
)
def test_only_ctrl_c_ends_as_ctrl_c(command, status, words, monkeypatch, capsys):
    monkeypatch.setattr("streamsr.cli.commands.listing.command", command)
    assert in_process("list") == status
    assert words in capsys.readouterr().err


def test_a_run_freezes_its_objects_once_and_never_counts_them(tmp_path, monkeypatch):
    monkeypatch.setattr(gc, "freeze", freeze := mock.Mock())
    monkeypatch.delattr(gc, "get_freeze_count")  # It holds the GIL for a third of a frame.
    arguments = "--method", "lanczos", "--realtime", "--duration", "0.4"
    assert not in_process("upscale", clip_path("carphone_pristine"), "-o", tmp_path / "out.mp4", *arguments)
    freeze.assert_called_once()
