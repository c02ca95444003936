"""The README's commands, as they stand there. `.ci/run` has its `make` lines."""

import re
import shlex
from pathlib import Path

PROJECT = Path(__file__).parents[3]


def test_the_readme_answers_the_three_questions(new_shell):
    user = new_shell()
    (user.folder / "workflows").symlink_to(PROJECT / "workflows")
    lines = re.findall(r"(?m)^aiida-qcpair .*", (PROJECT / "README.md").read_text(encoding="utf-8"))
    printed = "".join(user.run(*shlex.split(line, comments=True)) for line in lines)
    for answer in ("Ranking", "Energy decomposition", "PolBE(2)"):
        assert answer in printed
    assert re.findall(r"(?m)^\d +(PBE|B3LYP|wB97M-V) ", printed) == ["wB97M-V", "B3LYP", "PBE"]  # The papers' order.
    assert "RegMAPE" in (user.folder / "report.html").read_text(encoding="utf-8")
