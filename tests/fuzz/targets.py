"""Each parser that we wrote, as a function of a file's bytes. It may raise an `InputError`, and nothing else."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from aiida_qcpair.model.settings.selection import Selection
from aiida_qcpair.readers.structures import read_frames
from aiida_qcpair.studies.reading.entries import entry_of
from aiida_qcpair.studies.reading.reaction_sets import read_set

_SAMPLES = Path(__file__).parents[1] / "readers" / "samples"
_MOLECULES = {"h": "1\n0 2\nH 0 0 0\n", "h2": "2\n0 1\nH 0 0 0\nH 0 0 0.74\n"}
_ATOMS = "H 0.37 0 2\nD -0.37 0 2\nLi 0 0 0\n"


class Target(NamedTuple):
    file: str  # Its name, which chooses the parser.
    read: Callable[[Path], object]
    seeds: list[str]


def _structures(path: Path) -> None:
    for frame in read_frames(path)[:3]:
        entry_of("energy", frame, {}, str)


def _reactions(path: Path) -> None:
    if not (path.parent / "xyz_files").exists():
        for name, text in _MOLECULES.items():
            for file in (path.parent / name / "struc.xyz", path.parent / "xyz_files" / f"{name}.xyz"):
                file.parent.mkdir(exist_ok=True)
                file.write_text(text)
    structures = None if path.suffix in ("", ".xyz") else path.parent / "xyz_files"
    read_set(structures, path, None, Selection(), lambda _: "")


def _samples(pattern: str) -> list[str]:
    return [each.read_text() for each in sorted(_SAMPLES.glob(pattern))]


TARGETS = {
    "xyz": Target(
        "a.xyz",
        _structures,
        [
            *_samples("*.xyz"),
            f"3\nLi+ with H2; Total charge: 1, spin=1 units=angstrom fragments=2,1 name='a b' chrage=1\n{_ATOMS}",
            f"3\n1 1\n{_ATOMS}" * 2,
            "2\ngdb 1\nH 0 0 1.2*^-6 0.1\nH 0 0 0.74 -0.1\n4400.\n[HH] [HH]\nInChI=1S/H2 InChI=1S/H2\n",
            "1\nProperties=species:S:1:pos:R:3:masses:R:1:initial_magmoms:R:3 smiles=[H] 2S+1=2\nH 0 0 0 2.014 0 0 1\n",
        ],
    ),
    "inputs": Target(
        "a.com",
        _structures,
        [
            *_samples("*.in"),
            "%chk=a\n# HF units=(ang)\n\nt\n\n1 1 0 1 1 1\nH(Iso=2,Fragment=1)\nH(Fragment=1) 1 r\nX 1 1. 2 90.\n"
            "Li(Fragment=2) 1 2. 2 80. 3 -d 0\n\nr=0.74\nd 90.\n",
            f"$molecule\n1 1\n--\n0 1\n{_ATOMS.replace('Li', '--' + chr(10) + 'Li')}$end\n$rem\ninput_bohr 0\n$end\n",
            "! Bohrs\n* xyz 0 1\nH(1) 0 0 0 M 2\nH:(1) 0 0 1.4\nH(2) 0 3 0\n*\n"
            "* int 0 1\nH 0 0 0 0 0 0\nH 1 0 0 1.4 0 0\n*\n",
        ],
    ),
    "outputs": Target("a.out", _structures, _samples("*.out")),
    "coord": Target(
        "coord", _structures, [*_samples("coord"), "$coord angs\n0 0 0 h f\n$chrg 0\n$spin 1\n$periodic 0\n"]
    ),
    "molden": Target("a.molden", _structures, [each + "[core]\n3 : 0\n" for each in _samples("*.molden")]),
    "fchk": Target(
        "a.fchk", _structures, [each + "Integer atomic weights  I N= 3\n 16 2 7\n" for each in _samples("*.fchk")]
    ),
    "mol2": Target(
        "a.mol2", _structures, [each + "@<TRIPOS>UNITY_ATOM_ATTR\n3 1\ncharge 1\n" for each in _samples("*.mol2")]
    ),
    "sdf": Target(
        "a.sdf",
        _structures,
        [
            *_samples("*.sdf"),
            "\n\n\n  2  1\n    0.0000    0.0000    0.0000 O   0  4\n    0.9700    0.0000    0.0000 H   0  0\n"
            "  1  2  1\nM  RAD  1   1   2\nM  ISO  1   2   2\nM  END\n> <charge>\n0\n",
        ],
    ),
    "pdb": Target("a.pdb", _structures, [f"{'HETATM    1 LI   UNL     1      -0.900   1.700   0.250':76}LI1+\nEND\n"]),
    "qcschema": Target(
        "a.json",
        _structures,
        [
            '{"symbols": ["He", "Li"], "geometry": [0, 0, 0, 0, 0, 4], "masses": [3.016, 7.016], "real": [true, true], '
            '"fragments": [[0], [1]], "fragment_charges": [0, 1], "fragment_multiplicities": [1, 1], '
            '"molecular_charge": 1}'
        ],
    ),
    "res": Target(
        ".res",
        _reactions,
        ["tmer=tmer2++\nd=$( $tmer h/$f x 1 $w | awk '{ print $6; }' )\n$tmer h{2,}/$f x -1 3 $w $d 109.5 0 1 a # b\n"],
    ),
    "din": Target("a.din", _reactions, ["# a\nKCAL\n-1/2\nh2\n1\nh\n0\n54.7 bond\n-111\n"]),
    "database": Target(
        "DatasetEval.csv",
        _reactions,
        ["A_1,-1,h2,2,h,0.17\nA_1,1,h,-0.5\n", 'Reaction,Dataset,Reference,Stoichiometry\nA_1,A,0.17,"-1,h2,2,h"\n'],
    ),
    "table": Target("a.csv", _reactions, ["Title\nname;equation;ref (eV);unit\nbond;h2 -> 2 h;4,7;eV\n"]),
    "atlas": Target(
        "a.xyz",
        _reactions,
        [f"3\ncharge=1 charge_a=0 charge_b=1 selection_a=1-2 benchmark_Eint=-5.9 benchmark_unit=eV group=a\n{_ATOMS}"],
    ),
}
