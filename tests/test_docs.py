"""The examples in README.md and docs/ run, a page's blocks in order, on a cut of the cities.

A block marked `no-test` is skipped. A `toml NAME` block writes that file. An `sh` block may hold `daskcenter`
commands, with `> FILE` at their end, and `mkdir` and `cp`. A `text output` block is what the `python` block
before it prints.
"""

import re
import shlex
import subprocess
from pathlib import Path

import click
import pytest

import daskcenter
from daskcenter.cli.main import COMMANDS
from daskcenter.cli.main import cli as commands

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RUNNABLE = ("sh", "python", "toml")
BLOCK = re.compile(r"^```(\w*) *([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    blocks = BLOCK.findall(page.read_text("utf-8"))
    return [
        block for block in blocks if block[1] == "output" or (block[0] in RUNNABLE and block[1] != "no-test")
    ]


def run_line(words, cli):
    if words[0] in ("mkdir", "cp"):
        subprocess.run(words, check=True)
        return
    assert Path(words[0]).name == "daskcenter", f"mark the block with {words[0]} as no-test"
    is_saved = words[-2] == ">"
    finished = cli(*words[1 : -2 if is_saved else None])
    assert finished.code == 0, f"{shlex.join(words)}: {finished.err}"
    if is_saved:
        Path(words[-1]).write_text(finished.out, "utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, checkout, cli, capsys, tightening):
    names = {"__name__": "example"}
    for language, name, code in examples(page):
        if language == "python":
            capsys.readouterr()
            exec(compile(code, page.name, "exec"), names)
        elif name == "output":
            assert capsys.readouterr().out == code
        elif language == "toml":
            Path(name).write_text(code, "utf-8")
        else:
            for line in code.replace("\\\n", " ").splitlines():
                if words := shlex.split(line, comments=True):
                    run_line(words, cli)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8"))
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_reference_has_every_command_flag_and_public_name():
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    named = set(re.findall(r"(?<=[` ])[\w-]+", " ".join(re.findall("`.*?`", reference))))
    flags = {
        flag
        for name in COMMANDS
        for option in commands.get_command(None, name).params
        if isinstance(option, click.Option)
        for flag in (*option.opts, *option.secondary_opts)
    }
    assert {word for word in named if word.startswith("--")} - {"--help"} == flags - {"-k", "-z"}
    assert {*COMMANDS, *dir(daskcenter)} <= named
