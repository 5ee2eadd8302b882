"""The `streamsr` command: finds the subcommand, and turns every failure into one line and an exit status."""

import gc
import os
import signal
import sys
from importlib import import_module
from typing import Any, NoReturn

import typer
from typer.core import TyperCommand, TyperGroup

from streamsr.cli.console import say, show_messages
from streamsr.errors import StreamSRError, UsageError

# Each is `command` in its module, a function or a Typer, and is imported only when it is run.
_COMMANDS = {
    "upscale": ("upscale", "Upscale a file, a camera or a stream."),
    "demo": ("demo", "Draw a scene, downscale it, upscale it and show the gain."),
    "still": ("still", "Fuse a few frames into one sharp picture."),
    "compare": ("compare", "Measure what each method gains on your video."),
    "batch": ("batch", "Upscale many files, here or on a Dask cluster."),
    "subscribe": ("subscribe", "Record or watch the frames that another streamsr publishes."),
    "design": ("design", "Choose a step size and predict the error of LMS-SRR."),
    "list": ("listing", "Show the methods, registrations, filters and cameras."),
    "compile": ("compiling", "Compile everything now, for an image or a read-only install."),
}
_SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 100}


class _Commands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        from streamsr.extension import registry

        return list({**_COMMANDS, **registry.entries("commands")})

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name in _COMMANDS:
            found = import_module(f"streamsr.cli.commands.{_COMMANDS[cmd_name][0]}").command
        else:
            from streamsr.extension import registry

            if cmd_name not in registry.entries("commands"):
                names = ", ".join(self.list_commands(ctx))
                raise UsageError(f"there is no command {cmd_name!r}. Choose from {names}.")
            found = registry.load("commands", cmd_name)
        app = typer.Typer(add_completion=False, rich_markup_mode=None)
        if isinstance(found, typer.Typer):
            app.add_typer(found, name=cmd_name)
            return typer.main.get_group(app).commands[cmd_name]
        app.command(cmd_name, cls=TyperCommand)(found)
        return typer.main.get_command(app)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        plugins = [name for name in self.list_commands(ctx) if name not in _COMMANDS]
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in _COMMANDS.items()])
        if plugins:
            with formatter.section("Commands from plugins"):
                formatter.write_dl([(name, f"See streamsr {name} --help.") for name in plugins])


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"streamsr {version('streamsr')}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version."),
) -> None:
    """Real-time multi-frame video super-resolution on an ordinary CPU."""


def _run(arguments: list[str]) -> int:
    app = typer.Typer(cls=_Commands, add_completion=False, rich_markup_mode=None, context_settings=_SETTINGS)
    app.callback()(_root)
    try:
        status = typer.main.get_command(app).main(arguments or ["--help"], "streamsr", standalone_mode=False)
    except typer.Abort as abort:
        # Typer turns any EOFError into this, and its prompts do the same with Ctrl-C.
        raise abort.__context__ or StreamSRError("the command gave up.") from None
    return status if isinstance(status, int) else 0


def _terminate(number: int, frame: object) -> NoReturn:
    """Unwind instead of dying, so that temporary files are removed."""
    raise SystemExit(128 + number)


def main() -> NoReturn:
    # Importing numba makes so many lasting objects that the usual threshold slows the start by a tenth.
    gc.set_threshold(20_000)
    show_messages()
    signal.signal(signal.SIGTERM, _terminate)
    try:
        status = _run(sys.argv[1:])
    except typer.TyperException as error:
        say(" ".join(error.format_message().split()))
        status = getattr(error, "exit_code", 2)
    except StreamSRError as error:
        say(str(error))
        status = 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        status = 128 + signal.SIGINT
    except Exception as error:
        if os.environ.get("STREAMSR_DEBUG"):
            raise
        cause = (
            "not enough memory" if isinstance(error, MemoryError) else f"unexpected {type(error).__name__}"
        )
        say(f"{cause}: {error}. Set STREAMSR_DEBUG=1 to see where.")
        status = 1
    sys.exit(status)
