"""The code in the README and the manual runs, and what they name exists."""

import re
import shlex
import shutil

import pytest

import tpgrad
from tests.meshes import DATA, ROOT
from tpgrad.cli.arguments import parser
from tpgrad.formats.readers.signatures import READERS
from tpgrad.formats.writers import ENDINGS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(name):
    return (ROOT / "docs" / name).read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_runs_and_links_lead_somewhere(page, tmp_path, monkeypatch, command, request):
    shutil.copytree(DATA, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    content, names = page.read_text("utf-8"), {}
    for language, code in re.findall(r"(?s)```(\w+)\n(.*?)```", content):
        if "plot" in code:
            request.getfixturevalue("renderer")
        if language == "python":
            exec(code, names)
        for line in re.findall(r"(?m)^tpgrad (.*)", code * (language != "console")):
            printed = command(*shlex.split(line, comments=True))
        assert language != "text" or code in printed
    for line in re.findall(r"`tpgrad ([^`]*data/[^`]*)`", content):
        command(*shlex.split(line))
    for link, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)", content):
        target = page.parent / (link or page.name)
        assert target.exists()
        headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8")) if anchor else [""]
        assert anchor in [re.sub(r"[^\w-]", "", own.lower().replace(" ", "-")) for own in headings]


def test_the_reference_has_every_name_option_and_format():
    assert all(f"`{name}" in text("reference.md") for name in tpgrad.__all__)
    assert all(f"`{name}" in text("theory.md") for name in tpgrad.core.__all__)
    commands = next(action for action in parser()._actions if action.dest == "command").choices
    options = set(re.findall(r"--[a-z-]+", "".join(c.format_help() for c in commands.values())))
    assert all(f"`{option}" in text("reference.md") for option in options - {"--help"})
    assert all(f"`{ending}`" in text("formats.md") for ending in [*READERS, *ENDINGS])


def test_the_theory_page_names_real_tests():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("*.py"))
    named = re.findall(r"`(test_\w+)`", text("theory.md"))
    assert named
    assert all(f"def {name}(" in sources for name in named)
