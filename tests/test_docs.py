"""Follows the README and each page of the manual as a new user would, in an empty folder.

`sh` and `python` blocks are run, and a block marked `file=NAME` is written out. `console` blocks
need root, hardware or a user's files, so their commands are only parsed.
"""

import pkgutil
import re
import shlex
import subprocess
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest
import typer
from pydantic import BaseModel

from daq.cli import COMMANDS, build_app
from daq.settings import Settings
from drivers import registry
from model.plant import REFLECTANCES
from tests.needs import ROOT

MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    found = re.findall(r"^```(\w*)(?: file=(\S+))?\n(.*?)^```$", page.read_text(), re.M | re.S)
    assert 2 * len(found) == page.read_text().count("```"), "a block is indented or oddly marked"
    return found


def lines(block):
    return [line for line in block.replace("\\\n", "").splitlines() if line.strip()]


def run(line, pvstation):
    words = shlex.split(line, comments=True)
    if words[:1] == ["make"]:  # it cannot run inside its own test target
        assert re.search(rf"^make .*\b{words[1]}\b", (ROOT / ".ci" / "run").read_text(), re.M)
    elif words[:1] == ["pvstation"]:
        redirected = words[-2:-1] == [">"]
        outcome = pvstation(*words[1 : -2 if redirected else None])
        assert outcome.status == 0, f"{line}\n{outcome.err}"
        if redirected:
            Path(words[-1]).write_text(outcome.out)
    else:
        subprocess.run(["bash", "-c", line], check=True)


@each_page
def test_the_commands_shown_run(page, pvstation):
    names = {}
    for language, file, block in blocks(page):
        if file:
            Path(file).parent.mkdir(parents=True, exist_ok=True)
            Path(file).write_text(block)
        elif language == "python":
            exec(block, names)
        elif language == "sh":
            for line in lines(block):
                run(line, pvstation)


@each_page
def test_commands_that_cannot_run_here_have_real_names_and_options(page):
    shown = [
        shlex.split(found[1], comments=True)
        for language, _, block in blocks(page)
        for line in lines(block)
        if language == "console"
        and (found := re.match(r"\$ (?:sudo )?(?:-u \S+ )?(?:\S*/)?pvstation ([^|>&]*)", line))
    ]
    for words in shown:
        command, options = typer.main.get_command(build_app()), {"--help"}
        for word in ["", *words]:
            if word.startswith("--"):
                assert word.partition("=")[0] in options, words
                continue
            if word and hasattr(command, "commands"):
                command = command.commands[word]
            options |= {name for each in command.params for name in each.opts + each.secondary_opts}


@each_page
def test_links_lead_to_files_and_headings(page):
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_readme_lists_every_page_and_command():
    readme = PAGES[0].read_text()
    assert [page.name for page in MANUAL if f"(docs/{page.name})" not in readme] == []
    assert [name for name in COMMANDS if f"`{name.rstrip('_')}`" not in readme] == []


def test_the_promised_python_names_exist():
    names = re.findall(
        r"`((?:daq|drivers|model|validation)\.[\w.]+)`", (ROOT / "docs" / "api.md").read_text()
    )
    assert len(names) > 20
    for name in names:
        pkgutil.resolve_name(name)


def keys_and_choices(kind):
    if get_origin(kind) is Literal:
        yield from (choice for choice in get_args(kind) if isinstance(choice, str))
    elif isinstance(kind, type) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield name
            yield from keys_and_choices(field.annotation)
    else:
        for part in get_args(kind):
            yield from keys_and_choices(part)


def test_the_settings_page_has_every_key_and_choice():
    kinds = [Settings, *(registry.family(name).options for name in registry.names())]
    names = {name for kind in kinds for name in keys_and_choices(kind)} | set(REFLECTANCES)
    code = re.findall(r"`([^`\n]+)`", (ROOT / "docs" / "settings.md").read_text())
    assert len(names) > 180
    assert names - set(re.findall(r"\w+", " ".join(code))) == set()
