"""The command as a stranger meets it: help, hints, completion, man pages and the terminal."""

import logging
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest
import write_pages
from click.testing import CliRunner
from commands import run

from tcinpaint import __version__
from tcinpaint.cli.group import COMMANDS, tcinpaint
from tcinpaint.methods import complete

MAN = Path(__file__).parents[2] / "man"
FILL = "fill photo.png --mask mask.png --method halrtc"


def command(name):
    return tcinpaint.get_command(click.Context(tcinpaint), name) if name else tcinpaint


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_help_fits_80_columns_and_has_every_option_and_some_examples(name):
    text = run(f"{name} --help").stdout
    assert max(map(len, text.splitlines())) <= 80
    options = [each for each in command(name).params if isinstance(each, click.Option)]
    assert all(re.search(rf"^  (-\w, )?{each.opts[-1]}\b", text, re.M) for each in options)
    assert text.partition("\nExamples:")[2].count("\n    tcinpaint ") >= 2
    assert COMMANDS.get(name, "") in text


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_the_examples_are_valid_commands(name):
    for line in command(name).examples.values():
        if line.startswith("tcinpaint "):
            _, word, *arguments = shlex.split(line)
            assert command(word).make_context(word, arguments).params


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("fil photo.png", "`tcinpaint fill`"),
        ("photo.png --key 0", "`tcinpaint fill photo.png`"),
        ("--verison", "--version"),
        ("fill photo.png --maks mask.png", "--mask"),
        ("fill photo.png --key 0 --method hlartc", "mean halrtc"),
        ("bench clean.png --method tnn,hlartc", "mean halrtc"),
        (f"{FILL} --param wieghts=1", "mean weights"),
        ("bench clean.png --method tnn,halrtc --param wieghts=1", "mean weights"),
    ],
)
def test_a_slip_gets_one_line_with_a_hint(line, hint):
    (message,) = run(line, status=2).stderr.splitlines()
    assert hint in message


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("me", ["methods"]),
        ("methods hal", ["halrtc"]),
        ("fill a.png --method TTN", ["ttnn", "ttnn-apgl"]),
        ("fill a.png --method ttnn --param tr", ["truncation=", "truncation=VALUE"]),
        ("fill a.png --method halrtc --param tr", []),
        ("fill a.png --method nope --effort b", ["best"]),
        ("bench a.png --method tnn,hal", ["tnn,halrtc"]),
        ("bench a.png --method halrtc,ttnn --param tr", ["truncation=", "truncation=VALUE"]),
        ("bench a.png --method all --param halrtc.w", ["halrtc.weights=", "halrtc.weights=VALUE"]),
    ],
)
def test_completion(typed, offered):
    asked = {
        "_TCINPAINT_COMPLETE": "bash_complete",
        "COMP_WORDS": f"tcinpaint {typed}",
        "COMP_CWORD": str(len(typed.split())),
    }
    result = CliRunner().invoke(tcinpaint, env=asked, prog_name="tcinpaint")
    assert result.exit_code == 0
    assert result.stdout.split() == [f"plain,{word}" for word in offered]


def test_the_man_pages_are_current():
    found = {path.name: path.read_text() for path in MAN.iterdir()}
    assert found == write_pages.pages(), "run `make man`"


@pytest.mark.skipif(not shutil.which("mandoc"), reason="no mandoc on PATH")
def test_the_man_pages_are_clean():
    lint = ["mandoc", "-T", "lint", *MAN.iterdir()]
    lines = subprocess.run(lint, capture_output=True, text=True).stdout.splitlines()
    assert [line for line in lines if "date in the future" not in line] == []


def test_the_module_runs_as_the_command():
    line = [sys.executable, "-m", "tcinpaint", "--version"]
    assert subprocess.check_output(line, text=True) == f"tcinpaint {__version__}\n"


def test_a_name_that_the_pipe_cannot_encode_is_spelled_out():
    shutil.copy("clean.png", "猫.png")
    line = [sys.executable, "-m", "tcinpaint", "score", "猫.png", "clean.png"]
    shown = subprocess.check_output(line, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert shown.startswith(rb"\u732b.png")


@pytest.mark.parametrize(
    "line",
    [
        "methods",
        "methods ttnn",
        FILL,
        "fill photo.png --mask mask.png --effort fast",
        f"{FILL} clean.png --truth clean.png",
        "bench clean.png --method silrtc-tt --reshape none,auto --seeds 2 --max-iter 3",
    ],
)
def test_piped_results_are_plain_and_fit_80_columns(line, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = run(line).stdout
    assert "\x1b" not in text and 0 < max(map(len, text.splitlines())) <= 80


def test_a_benchmark_warns_once_for_each_method():
    lines = run("bench clean.png --method halrtc,tnn --drop 0.4,0.5 --max-iter 1").stderr
    assert sorted(line.split(":")[1] for line in lines.splitlines()) == [
        " clean.png, halrtc",
        " clean.png, tnn",
    ]


def test_what_the_library_logs_is_a_warning_like_the_others(monkeypatch):
    def logging_complete(*arguments, real=complete.run, **keywords):
        logging.getLogger("tcinpaint").warning("Compiling %d kernels.", 3)
        return real(*arguments, **keywords)

    monkeypatch.setattr(complete, "run", logging_complete)
    assert run(FILL).stderr == "Warning: Compiling 3 kernels.\n"
    assert run(f"{FILL} --quiet").output == ""


@pytest.mark.parametrize("colour", [True, False])
def test_on_a_terminal_a_logged_warning_takes_the_place_of_the_bar(colour):
    pty = pytest.importorskip("pty")
    script = (
        "import logging; from tcinpaint.methods import complete; real = complete.run;"
        "say = logging.getLogger('tcinpaint').warning;"
        "complete.run = lambda *a, **k: say('Compiling.') or real(*a, **k);"
        "from tcinpaint.cli import main; main()"
    )
    ours, theirs = pty.openpty()
    settings = os.environ | {"TERM": "xterm", "COLUMNS": "80", "NO_COLOR": "1"}
    if colour:
        del settings["NO_COLOR"]
    line = [sys.executable, "-c", script, *FILL.split()]
    with subprocess.Popen(line, stdout=theirs, stderr=theirs, env=settings):
        shown = ""
        while "scores" not in shown and "Error" not in shown:
            shown += os.read(ours, 4096).decode(errors="replace")
    os.close(ours), os.close(theirs)
    assert re.search(r"\r\x1b\[2K(\x1b\[33m)?Warning: Compiling\.(\x1b\[0m)?\r\n.*left", shown)
    assert bool(re.search(r"\x1b\[3\d", shown)) == colour
    assert "\x1b[33mphoto.png" not in shown  # the redrawn bar keeps its own colours
