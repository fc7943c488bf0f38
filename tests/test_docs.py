"""The manual's examples run, and its reference pages are complete."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer
from pydantic import BaseModel

import dtrkit
from dtrkit.cli import app, main
from dtrkit.formulas.functions import FUNCTIONS
from dtrkit.spec import models

ROOT = Path(__file__).parents[1]
PAGES = {path.stem: path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md")}


def quoted_in(*pages):
    return set(
        re.findall(
            r"[\w.-]+",
            " ".join(re.findall(r"`+([^`]+)`+", "\n".join(PAGES[page] for page in pages))),
        )
    )


@pytest.mark.parametrize("page", ["commands", "python", "il7", "evaluate", "decisions"])
def test_a_pages_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "specs", tmp_path / "specs")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```(sh|python)\n(.*?)```", PAGES[page], re.DOTALL)
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(code, {})
            continue
        for command, _, output in (line.partition(" > ") for line in code.splitlines()):
            capsys.readouterr()
            with pytest.raises(SystemExit, match=r"^0$"):
                main(shlex.split(command)[1:])
            if output:
                Path(output).write_text(capsys.readouterr().out, "utf-8")


def test_every_spec_key_and_function_is_documented():
    sections = [
        each
        for each in vars(models).values()
        if isinstance(each, type) and issubclass(each, BaseModel)
    ]
    keys = {key for section in sections for key in section.model_fields}
    assert keys | FUNCTIONS.keys() <= quoted_in("spec", "data", "decisions")


def test_every_command_and_flag_is_documented():
    commands = typer.main.get_command(app).commands
    flags = {
        flag
        for command in commands.values()
        for each in command.params
        for flag in each.opts
        if flag.startswith("--")
    }
    assert commands.keys() | flags <= quoted_in("commands", "simulation")


def test_every_warning_is_documented():
    source = "".join(
        path.read_text("utf-8")
        for folder in ("dtrkit", "plugins/dtrkit_plugins")
        for path in (ROOT / folder).rglob("*.py")
    )
    found = set(re.findall(r'Notice\(\s*"(\w+)"', source))
    assert len(found) > 30
    assert found <= quoted_in("warnings", "data", "preparing", "simulation", "plugins")


def test_every_public_name_is_documented():
    assert set(dtrkit.__all__) <= {name.removeprefix("dtrkit.") for name in quoted_in(*PAGES)}


@pytest.mark.parametrize(
    "path", [ROOT / "README.md", *(ROOT / "docs").glob("*.md")], ids=lambda path: path.name
)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        page = path.parent / target if target else path
        assert page.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
            assert anchor in {
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            }
