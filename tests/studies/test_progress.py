import re
import sys

from aiida import orm

from aiida_qcpair.studies import run_study


def test_a_retry_adds_nothing_to_the_count_of_energies(code, tmp_path, capsys):
    once = f"[ -e {tmp_path}/cut ] || {{ touch {tmp_path}/cut; head -2 results.jsonl > kept; mv kept results.jsonl; }}"
    faulty = orm.InstalledCode(computer=code.computer, filepath_executable=sys.executable, append_text=once).store()
    (tmp_path / "h2.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.7123\n")
    keys = {"workflow": "energy", "systems": [tmp_path / "h2.xyz"], "basis": "STO-3G", "grid": [20, 50]}
    assert run_study(methods=["HF", "PBE", "BLYP"], code=str(faulty.pk), **keys).state == "done"
    said = capsys.readouterr().err
    counts = [tuple(map(int, each)) for each in re.findall(r"energies (\d+)/(\d+)", said)]
    assert ("1 failed" in said, counts[-1], {total for _, total in counts}) == (True, (3, 3), {3})
