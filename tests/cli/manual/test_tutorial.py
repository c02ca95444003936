"""The tutorial's commands and the notebook's cells, as they stand in the manual."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml

PROJECT = Path(__file__).parents[3]
TUTORIAL = (PROJECT / "docs" / "tutorial.md").read_text(encoding="utf-8")


def blocks(language):
    return [text for kind, text in re.findall(r"(?ms)^```(\w*)\n(.*?)^```$", TUTORIAL) if kind == language]


def energies(text):
    """The numbers of each table row, without the ranking's column of times."""
    rows = [line.split() for line in text.splitlines() if re.match(r"li_h2 |\d | +-\d", line)]
    return [float(x) for row in rows for x in (row[:-1] if row[0].isdigit() else row) if re.fullmatch(r"-?[\d.]+", x)]


@pytest.fixture(scope="module")
def reader(new_shell):
    user = new_shell()
    (user.folder / "examples").symlink_to(PROJECT / "examples")
    commands = [shlex.split(line) for block in blocks("bash") for line in block.splitlines()]
    user.printed = user.said = ""
    for command in (each for each in commands if each[0] != "python" or shutil.which("dot")):
        user.printed += user.run(*command)
        user.said += user.stderr
    return user


def test_the_tutorial_shows_what_its_commands_give(reader):
    structure, description = blocks("")
    assert (structure, description in reader.said) == ((reader.folder / "li_h2.xyz").read_text(), True)
    assert yaml.safe_load(blocks("yaml")[0]) == yaml.safe_load((reader.folder / "study.yaml").read_text())
    shown = energies("".join(blocks("text")))
    assert len(shown) > 30
    assert re.findall(r"(?m)^\d +(\S+)", reader.printed) == ["wB97M-V", "B3LYP", "PBE"]  # The papers' order.
    assert energies(reader.printed) == pytest.approx(shown, abs=0.05)
    assert "RegMAPE" in (reader.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.skipif(not shutil.which("dot"), reason="the graph needs Graphviz")
def test_the_graph_reaches_into_the_first_run(reader):
    graph = (reader.folder / "provenance.svg").read_text(encoding="utf-8")
    earlier, own = sorted(map(int, re.findall(r">CorrelationCalculation \((\d+)\)<", graph)))
    (point,) = map(int, re.findall(r">make_vertical_point \((\d+)\)<", graph))  # The last run begins with this.
    assert earlier < point < own


def test_the_notebook_runs(reader):
    cells = json.loads((PROJECT / "docs" / "analysis.ipynb").read_text(encoding="utf-8"))["cells"]
    (reader.folder / "cells.py").write_text("\n".join("".join(x["source"]) for x in cells if x["cell_type"] == "code"))
    reader.run("python", "cells.py")
    assert "B3LYP" in (reader.folder / "ranking.csv").read_text(encoding="utf-8")
