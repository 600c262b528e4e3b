"""The examples in the README and the docs, run as they are written."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, make_panel

from scpi_lib.figures.captions import CAPTIONS
from scpi_lib.figures.catalog import COMPARISONS, FIGURES
from scpi_lib.tables.schemas import TABLES

PAGES = [ROOT / "README.md", ROOT / "config" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def follow(page, folder):
    """Do what a page says: extend or start study.yaml, run its commands, then its Python."""
    environment, code = os.environ | {"PYTHONPATH": str(ROOT)}, ""

    def run(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    for language, block in re.findall(
        r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL
    ):
        if language == "yaml":
            with (folder / "study.yaml").open("w" if "data:" in block else "a") as stream:
                stream.write(block)
        code += block if language == "python" else ""
        for line in block.splitlines() if language == "sh" else ():
            if line.startswith("scpi-flow "):
                run("-m", "scpi_lib", *shlex.split(line, comments=True)[1:])
    return run("-c", code)


def test_the_tutorial(tmp_path):
    assert "Scenario lasso: 6 treated units" in follow(ROOT / "docs" / "tutorial.md", tmp_path)
    assert (tmp_path / "results" / "guns" / "report.html").exists()
    assert (tmp_path / "event_study.pdf").exists()


def test_the_api_page(tmp_path):
    shutil.copytree(
        ROOT / "resources", tmp_path / "resources", ignore=shutil.ignore_patterns("downloads")
    )
    assert "(10,) (10, 22) (10, 1) (5, 23)" in follow(ROOT / "docs" / "api.md", tmp_path)


def test_the_readme(tmp_path):
    make_panel(adoption=(20,)).set_axis(["country", "year", "gdp", "x", "treated"], axis=1).to_csv(
        tmp_path / "panel.csv"
    )
    assert "TAUS t0" in follow(ROOT / "README.md", tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.name}")
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        assert (page.parent / target).exists(), target
        if anchor:
            text = (page.parent / target).read_text(encoding="utf-8")
            assert anchor in [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
                for title in re.findall(r"^#+ (.*)", text, re.M)
            ]


def test_every_table_column_and_figure_is_documented():
    text = "".join(
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("outputs.md", "weights.md")
    )
    names = {*TABLES, *CAPTIONS, *(column for columns in TABLES.values() for column in columns)}
    assert {name for name in names if f"`{name}`" not in text} == set()
    assert list(CAPTIONS) == [*FIGURES, *COMPARISONS]


def test_imports_follow_the_flow():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    cells = [
        line.split("|")[1] for line in page.splitlines() if re.match(r"\| `\w+(/|\.py)`", line)
    ]
    rank = {name: level for level, cell in enumerate(cells) for name in re.findall(r"`(\w+)", cell)}
    for path in (ROOT / "scpi_lib").rglob("*.py"):
        part = path.relative_to(ROOT / "scpi_lib").parts[0].removesuffix(".py")
        for used in re.findall(r"from scpi_lib\.(\w+)", path.read_text(encoding="utf-8")):
            assert part.startswith("__") or rank.get(used, -1) <= rank.get(part, -1), (
                f"{path.name} imports {used}"
            )
