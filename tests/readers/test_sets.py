"""Published sets' layouts, each with small files that are written here."""

import openpyxl
import pytest

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.settings.selection import Selection
from aiida_qcpair.studies.reading.reaction_sets import read_set

KCAL, HARTREE = 4.184, 2625.4996394799
ATOMS = {
    "h": ("H 0 0 0", 0, 2),
    "h2": ("H 0 0 0\nH 0 0 0.74", 0, 1),
    "h2+_1.25": ("H 0 0 0\nH 0 0 1.32", 1, 2),  # So long that it could pass for bohr.
    "h3+": ("H 0 0 0\nH 0 0 0.87\nH 0 0.753 0.435", 1, 1),
    "li": ("Li 0 0 0", 0, 2),
    "lih": ("Li 0 0 0\nH 0 0 1.6", 0, 1),
    "o2": ("O 0 0 0\nO 0 0 1.2", 0, 1),
}
PREAMBLE = 'if [ "$TMER" == "" ]\nthen\n  tmer=tmer2++\nelse\n  tmer=$TMER\nfi\nf=$1\nw=$2\n\n'


def xyz(name, comment):
    rows, charge, multiplicity = ATOMS[name]
    return f"{len(rows.splitlines())}\n{comment.format(charge, multiplicity)}\n{rows}\n"


def read(path, structures=None, unit=None, **select):
    entries, found = read_set(structures, path, unit, Selection(**select), lambda _: "")
    return {each.system.name: each.molecule for each in entries}, found


def summary(found, unit=KCAL):
    return [(each.name, each.category, each.terms, round(each.reference / unit, 6)) for each in found.reactions]


def states(molecules):
    return {name.split("/")[-1]: (each.charge, each.multiplicity) for name, each in molecules.items()}


@pytest.fixture
def subset(save):
    def saved(name, script):
        for species, (_, charge, multiplicity) in ATOMS.items():
            save(f"set/{name}/{species}/struc.xyz", xyz(species, ""))
            for file, value in ((".CHRG", charge), (".UHF", multiplicity - 1)):
                if value:
                    save(f"set/{name}/{species}/{file}", f"{value}\n")
        return save(f"set/{name}/.res", PREAMBLE + script).parent

    return saved


def test_gmtkn55_as_a_whole_and_in_part(subset, save):
    folder = subset("ONE", "$tmer h{2,}/$f  x -1 2 $w 109.5 0 1 a label # W4\n#$tmer h/$f x 1 $w 1\nstray prose\n")
    save("set/ONE/.resRC", "tmer2++\tlih/$f\th/$f\tli/$f\th2/$f\tx\t-1\t-1\t1\t1\t$w\t-51.5\n")
    subset(
        "TWO",
        "$tmer {h2,h3+}/$f x 1 -1 $w 106.2 proton\n$tmer h/$f x -1 $w 313.8\n$tmer h{,2+_1.25}/$f \\\n x 1 -1 $w 58.9",
    )
    save("set/.res", "# 13 is a flag for tmer2++\nfor i in ONE TWO; do (cd $i; bash .res); done\n")
    molecules, found = read(folder.parent)
    assert summary(found) == [
        ("ONE_1", "ONE", ((-1, "ONE/h2"), (2, "ONE/h")), 109.5),
        ("ONERC_1", "ONERC", ((-1, "ONE/lih"), (-1, "ONE/h"), (1, "ONE/li"), (1, "ONE/h2")), -51.5),
        ("TWO_1", "TWO", ((1, "TWO/h2"), (-1, "TWO/h3+")), 106.2),
        ("TWO_2", "TWO", ((-1, "TWO/h"),), 313.8),
        ("TWO_3", "TWO", ((1, "TWO/h"), (-1, "TWO/h2+_1.25")), 58.9),
    ]
    assert states(molecules) == {name: each[1:] for name, each in ATOMS.items() if name != "o2"}
    assert found.settings["customary"]["scores"] == ["wtmad2", "wtmad1"]
    assert [len(read(each)[1].reactions) for each in (folder, folder / ".res")] == [2, 1]
    assert list(read(folder.parent, categories="TWO", max_atoms=1)[0]) == ["TWO/h"]


def test_an_energy_that_the_script_keeps_is_taken_from_each_reaction(subset):
    script = "d0=$( $tmer h{2,}/$f x -1 1 $w $d0 | awk '{ print $6; }' )\n$tmer li{h,}/$f x -1 1 $w $d0 -51.5\n"
    (reaction,) = read(subset("RSE", script))[1].reactions
    assert reaction.terms == ((-1, "RSE/lih"), (1, "RSE/li"), (1, "RSE/h2"), (-1, "RSE/h"))
    assert reaction.reference == pytest.approx(-51.5 * KCAL)


def test_a_species_state_may_be_in_its_coord_and_is_else_a_singlet(subset, save):
    folder = subset("A", "$tmer {o2,o2+}/$f x -1 1 $w 278\n")
    save("set/A/o2+/coord", "$coord\n0 0 0 O\n0 0 2.1 O\n$eht charge=1 unpaired=1\n$end\n")
    assert states(read(folder)[0]) == {"o2": (0, 1), "o2+": (1, 2)}
    save("set/A/o2+/.UHF", "3")
    with pytest.raises(InputError, match="multiplicity is given twice"):
        read(folder)


def test_a_copy_without_its_hidden_files(subset):
    folder = subset("A", "$tmer h{2,}/$f x -1 2 $w 109\n")
    (folder / "h/.UHF").unlink()
    with pytest.raises(InputError, match="hidden files"):
        read(folder)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("$tmer {h2,h}/$f x -1 $w 109", "2 species and 1 coefficients"),
        ("$tmer {h2,h}/$f x -1 2 3 $w 109", "2 species and 3 coefficients"),
        ("$tmer {h2,h}/$f x -1 2 $w", "reference is missing"),
        ("$tmer {h2,h}/$f x -1 2 $w 109 0 0.5", "what 0.5 does to the reference"),
        ("$tmer {h2,h}/$f x -1 2 $w $other 109", "not the energy of an earlier reaction"),
        ("$tmer {h2,hh}/$f x -1 2 $w 109", "unknown species 'hh'; did you mean 'h'"),
        ("$tmer {h2,h}/$f x -1 1 $w 109", "do not balance"),
        ("for i in h2; do $tmer $i/$f h/$f x -1 2 $w 109; done", "never run"),
        ("$tmer $(touch${IFS}ran)/$f x 1 $w 1", "never run"),
        ("$tmer " + "{a,b}" * 40 + " x 1 $w 1", "limit"),
    ],
)
def test_a_script_is_never_run_and_what_is_not_plain_is_refused(subset, monkeypatch, tmp_path, line, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=rf"\.res, line 11: .*{words}"):
        read(subset("A", f"touch ran\n{line}\n"))
    assert not list(tmp_path.rglob("ran"))


DIN = "## A header\n#@ fieldasrxn 999\nKCAL\n-1\nh2\n2\nh\n0\n109.5 bond\n\n-1/2\nh2\n1\nh\n0\n54.75\n-111\nmore\n"


@pytest.mark.parametrize(
    ("file", "folder", "given"),
    [
        ("10_din/tiny.din", "20_tiny", "10_din/tiny.din"),
        ("10_din/tiny.din", "20_tiny", "20_tiny"),
        ("10_din/tiny.din", "20_tiny", ""),
        ("10_din/tiny.din", "20_superset", "10_din/tiny.din"),
        ("a/tiny.din", "a", "a"),
        ("tiny.din", "tiny", "tiny.din"),
    ],
)
def test_a_din_file_finds_its_structures(save, tmp_path, file, folder, given):
    save(file, DIN), save("20_other/h2.xyz", xyz("lih", "0 1"))
    for name in ATOMS:
        save(f"{folder}/{name}.xyz", xyz(name, "{} {}")), save(f"{folder}/{name}.gjf", "not read")
    molecules, found = read(tmp_path / given)
    assert summary(found) == [
        ("bond", None, ((-1, "h2"), (2, "h")), 109.5),
        ("tiny_2", None, ((-0.5, "h2"), (1, "h")), 54.75),
    ]
    assert states(molecules) == {"h2": (0, 1), "h": (0, 2)}
    assert read(tmp_path / file, tmp_path / folder, "kJ/mol")[1].reactions[0].reference == 109.5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("-1\nh2\n2\nh\n", "line 1: this reaction does not end"),
        ("-1\nh2\nh\n0\n1\n", "line 3: expected a coefficient"),
        ("-1\nh2\n2\nh\n0\n", "line 5: a reaction is"),
        ("-1\nh2\n2\nh\n0\nmuch\n", "line 6: 'much' is not a number"),
        ("-1\nh2\n2\nH\n0\n1\n", "line 1: .*did you mean 'h'"),
        ("# nothing\n", "no reaction"),
    ],
)
def test_a_faulty_din_file(save, text, words):
    save("h2.xyz", xyz("h2", "0 1")), save("h.xyz", xyz("h", "0 2"))
    with pytest.raises(InputError, match=words):
        read(save("a.din", text))


GSCDB = [
    ["Reaction", "Dataset", "Reference", "Stoichiometry"],
    ["AE_1", "AE", -0.5, "1,h"],
    ["BDE_1", "BDE", 0.1745, "-1,h2,2,h"],
    ["Dip_1", "Dip", 1e-4, "1,lih+,-1,lih"],
    ["BDE_2", "SC74", 0.09, "-1,lih,1,li,1,h"],
]


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_gscdb(save, tmp_path, ending):
    comment = "charge={}, multiplicity={}, basis=def2-QZVPPD, xc_grid=000099000590, num_threads=1"
    for name in ATOMS:
        save(f"xyz_files/{name}.xyz", xyz(name, comment))
    save("xyz_files/lih+.xyz", xyz("lih", comment + ", multipole_field={{'Z': 0.0001}}"))
    save("Info/Standard_errors.csv", "Dataset,Metric,RMSE,MAE\nBDE,2.0,3.0,2.0\nDip,0.03,0.09,0.05\nV30,30,48,30\n")
    if ending == "csv":
        save("Info/DatasetEval.csv", "".join('{},{},{},"{}"\n'.format(*row) for row in GSCDB))
    else:
        book = openpyxl.Workbook()
        for row in GSCDB:
            book.active.append(row)
        book.save(tmp_path / "Info/DatasetEval.xlsx")
    _, found = read(tmp_path)
    assert summary(found, HARTREE) == [
        ("AE_1", "AE", ((1, "h"),), -0.5),
        ("BDE_1", "BDE", ((-1, "h2"), (2, "h")), 0.1745),
    ]
    for note, words in zip(found.notes, ("BDE_2 is left out", "electric field", "of the 4 reactions"), strict=True):
        assert words in note
    assert found.settings["customary"] == {"scores": ["ner"], "standard_errors": [["BDE", pytest.approx(2 * KCAL)]]}
    assert len(read(tmp_path, categories="SC74")[1].reactions) == 1
    with pytest.raises(InputError, match="electric field"):
        read(tmp_path, categories="Dip")


@pytest.mark.parametrize(("name", "unit"), [("", HARTREE), ("_kcal", KCAL), ("_kj", 1), (".Big-RE_kj", 1)])
def test_accdb(save, tmp_path, name, unit):
    for each in ATOMS:
        save(f"Geometries/{each}.xyz", xyz(each, "{} {}"))
    rows = "sep=,\nB_D-2_01,-1,h2,2,h,1.5,,\r\nB_D-2_01,-1,lih,1,li,1,h,2.5\r\n"
    rows += "IP_1,-1,h2,1,li,9\r\nPA_1,1,h2,-1,h3+,3.5\r\n"
    table = save(f"Databases/Metals/Tiny/DatasetEval{name}.csv", rows)
    _, found = read(table)
    assert [(each[0], each[1], each[3]) for each in summary(found, unit)] == [
        ("B_D-2_01", "B_D-2", 1.5),
        ("B_D-2_01 (2)", "B_D-2", 2.5),
        ("PA_1", "PA", 3.5),
    ]
    assert "line 4: the atoms of 'IP_1' do not balance" in found.notes[0]
    assert read(table, tmp_path / "Geometries")[1] == found


def test_accdbs_top_folder_and_its_units(save, tmp_path):
    save("Geometries/h.xyz", xyz("h", "0 2"))
    table = save("Databases/GMTKN/GMTKN55/DatasetEval_kcal.csv", "A_1,-1,h,313.8\n")
    assert read(tmp_path)[1].settings["customary"]["scores"][0] == "wtmad2"
    with pytest.raises(InputError, match="says kcal/mol, not eV"):
        read(table, unit="eV")
    save("Databases/Other/DatasetEval.csv", "A_1,-1,h\n")
    with pytest.raises(InputError, match=r"holds 2 sets; name one of them: .*GMTKN55, .*Other"):
        read(tmp_path)
    with pytest.raises(InputError, match="line 1: expected a name, then"):
        read(tmp_path / "Databases/Other")


DIMER = (
    "3\ncharge=1 charge_a=0 charge_b=1 selection_a=1-2 selection_b=3-3 scaling=1.00 benchmark_Eint=-5.9 "
    "benchmark_unit=kcal/mol group=H2-Li\nH 0.37 0 2\nH -0.37 0 2\nLi 0 0 0\n"
)


def test_the_nci_atlas(save, tmp_path):
    file = save("geometries/NCIA_A/1.01_100.xyz", DIMER)
    for path in (file, file.parent, tmp_path):
        molecules, found = read(path)
        assert summary(found) == [
            ("1.01_100", "H2-Li", ((1, "1.01_100"), (-1, "1.01_100 A"), (-1, "1.01_100 B")), -5.9)
        ]
        assert [(each.formula, each.charge) for each in molecules.values()] == [("LiH2", 1), ("H2", 0), ("Li", 1)]
        assert molecules["1.01_100 A"].positions == molecules["1.01_100"].positions[:2]
    save("geometries/NCIA_B/1.01_100.xyz", DIMER)
    assert [each[:2] for each in summary(read(tmp_path)[1])] == [("A/1.01_100", "A"), ("B/1.01_100", "B")]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("charge=1", "charge=0"), "must add up"),
        (("charge_a=0 charge_b=1", ""), "must add up"),
        (("3-3", "2-3"), "each of the 3 atoms once"),
        ((" benchmark_unit=kcal/mol", ""), "no unit"),
        (("charge=1", "multiplicity=3"), "open shell"),
    ],
)
def test_a_faulty_dimer(save, change, words):
    with pytest.raises(InputError, match=f"a.xyz, line 2: .*{words}"):
        read(save("a.xyz", DIMER.replace(*change)))


def test_a_folder_of_ones_own_structures_and_table(save, tmp_path):
    save("all.xyz", xyz("h2", "name=h2") + xyz("h", "name=h multiplicity=2"))
    for path, words in ((tmp_path, "holds no set of reactions"), (tmp_path / "all.xyz", "give a table after it")):
        with pytest.raises(InputError, match=words):
            read(path)
    table = save("mine.csv", "equation,ref (kcal/mol)\nh2 -> 2 h,109.5\n")
    assert (
        summary(read(tmp_path)[1]) == summary(read(table)[1]) == [("reaction 1", None, ((-1, "h2"), (2, "h")), 109.5)]
    )
