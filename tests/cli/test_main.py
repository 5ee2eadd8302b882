import pytest
import typer

from tests.command import in_process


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
