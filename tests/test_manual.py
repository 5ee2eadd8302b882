"""The manual agrees with itself and with the program."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from streamsr.cli.main import _Commands
from streamsr.extension import registry

ROOT = Path(__file__).parents[1]
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [*MANUAL, *sorted(ROOT.glob("*.md"))]

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def read(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", read(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def flags_of(command):
    return {
        flag
        for option in command.params
        if isinstance(option, typer.core.TyperOption)
        for flag in option.opts
    }


def find_command(name):
    return _Commands().get_command(None, name)


@each_page
def test_links_and_scripts_exist(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", read(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
    for script in re.findall(r"scripts/[a-z_/]+\.py", read(page)):
        assert (ROOT / script).exists()


@each_page
def test_commands_use_real_flags_and_methods(page):
    for line in re.findall(r"^(?: {4})?streamsr ([a-z].*)", read(page), re.MULTILINE):
        name, *words = shlex.split(re.sub(r"[][]", "", line), comments=True) if " -" in line else [None]
        if not words:
            continue
        command = find_command(name)
        if name == "design":
            command = command.commands[words[0]]
        assert {word for word in words if re.match("--?[a-z]", word)} <= flags_of(command), line
        for flag, kind in (("--method", "methods"), ("--motion", "motion"), ("--filter", "filters")):
            assert set(re.findall(rf"{flag} ([a-z-]+)", line)) <= set(registry.entries(kind)), line


@pytest.mark.parametrize("name", ["upscale", "batch", "still", "compare", "subscribe"])
def test_every_flag_is_in_the_manual(name):
    mentioned = set(re.findall(r"--?[a-z][a-z-]*", " ".join(map(read, MANUAL))))
    assert flags_of(find_command(name)) <= mentioned
