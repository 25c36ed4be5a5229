"""The manual works as it is written: its commands and code run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from planted import hide, rse, waves
from write_pages import references

import tcinpaint
from tcinpaint.methods import registry

ROOT = Path(__file__).parents[1]
RUN = ["README.md", "docs/recipes.md", "docs/choosing.md", "docs/python.md", "docs/research.md"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Lines that fetch, install or test the project, which `.ci/run` does.
SETUP = re.compile(r"^(make|git|pipx?|man|source|\.|python3? -m (venv|pip))\b.*$|^\. .*$", re.M)


def blocks(text):
    return re.findall(r"^```(sh|python|make)\n(.*?)^```$", text, re.M | re.S)


def sections():
    """Each runs on its own, in a new folder; but a page's Python blocks build on each other."""
    for page in RUN:
        text = (ROOT / page).read_text("utf-8")
        for section in (
            [text] if page.endswith("python.md") else re.split(r"^## ", text, flags=re.M)
        ):
            if found := blocks(section):
                yield pytest.param(page, found, id=f"{page}: {section.splitlines()[0]}")


@pytest.mark.skipif(not shutil.which("sh"), reason="no POSIX shell")
@pytest.mark.parametrize(("page", "found"), [*sections()])
def test_commands_and_code_run(page, found, tmp_path, monkeypatch):
    # The README is pasted into a fresh clone. The other pages say to work in sample_media.
    shutil.copytree(ROOT / "sample_media", tmp_path / "sample_media")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path if page == "README.md" else tmp_path / "sample_media")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names = {}
    for language, code in found:
        if language == "python":
            exec(code, names)
            continue
        Path("block").write_text(SETUP.sub("", code) if language == "sh" else code)
        line = ["sh", "-e", "block"] if language == "sh" else ["make", "-f", "block"]
        done = subprocess.run(line, capture_output=True, text=True)
        assert done.returncode == 0 and "Error" not in done.stderr, done.stderr


def test_the_example_of_a_new_method_fills_a_matrix(monkeypatch):
    ((_, code),) = blocks((ROOT / "docs/contributing.md").read_text("utf-8"))
    exec(code, names := {})
    monkeypatch.setattr(registry, "lookup", lambda name: names["SoftImpute"])
    truth, missing = waves((40, 50)), hide((40, 50), 0.3)
    result = tcinpaint.complete(np.where(missing, np.nan, truth), threshold=0.1, tol=1e-5)
    assert result.parameters == {"threshold": 0.1} and rse(result.filled, truth) < 0.02


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text("utf-8")
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    for name in re.findall(r"`(\w+/[\w/]+\.py)`", text):
        assert (ROOT / name).exists() or (ROOT / "tcinpaint" / name).exists(), name


def test_the_list_of_references_is_current():
    assert (ROOT / "docs/references.md").read_text("utf-8") == references(), "run `make man`"


def test_the_benchmarks_still_import():
    names = ", ".join(path.stem for path in (ROOT / "benchmarks").glob("*.py"))
    paths = {"PYTHONPATH": os.pathsep.join(str(ROOT / name) for name in ("benchmarks", "tests"))}
    subprocess.run([sys.executable, "-c", f"import {names}"], env=os.environ | paths, check=True)
