"""`.din` files, as in A. Otero de la Roza's refdata.

A reaction is a coefficient and a name on alternate lines, then 0, then its reference in kcal/mol and perhaps its name.
"""

from collections.abc import Iterator
from pathlib import Path

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.limits import check_limit
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.readers.sets.benchmark_set import BenchmarkSet, Placed, structures_by_file_name, with_distinct_names
from aiida_qcpair.readers.structure_file import numbered
from aiida_qcpair.readers.structures import structure_files
from aiida_qcpair.readers.tables import number
from aiida_qcpair.readers.text_files import PlacedError, placed, read_text

_END = "-111"


def read_din(path: Path, structures: Path | None, kj_per_mol: float) -> BenchmarkSet:
    """:param structures: by default the folder that refdata's layout gives, or else the file's own."""
    notes: list[str] = []
    reactions = with_distinct_names(reactions_in(path, read_text(path, notes), kj_per_mol))
    if not reactions:
        raise PlacedError(str(path), "it holds no reaction")
    names = {name for reaction, _ in reactions for _, name in reaction.terms}
    return BenchmarkSet(reactions, structures_by_file_name(structures or _folder_of(path, names)), notes)


def reactions_in(path: Path, text: str, kj_per_mol: float) -> Iterator[Placed]:
    lines = ((f"{path}, line {n}", x.strip()) for n, x in numbered(text) if x.strip()[:1] not in ("", "#"))
    terms: list[tuple[float, str]] = []
    start, count = "", 0
    for place, line in lines:
        if not terms and line == _END:
            return
        if not terms and line.upper() == "KCAL":
            continue
        start = start if terms else place
        with placed(lambda _, place=place: place):  # type: ignore[misc]
            weight = _coefficient(line)
            place, following = next(lines, (place, None))  # type: ignore[assignment]
            if following is None or not (weight or terms):
                raise InputError("a reaction is coefficients and names on alternate lines, then 0, then its reference")
        with placed(lambda _, place=place: place):  # type: ignore[misc]
            if weight:
                terms.append((weight, following))
                check_limit("terms in a reaction", len(terms))
                continue
            reference, *name = following.partition("#")[0].split(None, 1)
            check_limit("reactions in a set", count := count + 1)
            keys = {"name": name[0].strip() if name else f"{path.stem}_{count}", "terms": terms}
            yield Reaction.parse({**keys, "reference": number(reference) * kj_per_mol}), start
        terms = []
    if terms:
        raise PlacedError(start, "this reaction does not end with 0 and a reference; is the file cut short?")


def _coefficient(text: str) -> float:
    """refdata's own reader evaluates the line, so it may be a fraction."""
    above, is_fraction, below = text.partition("#")[0].partition("/")
    try:
        return number(above.strip()) / (number(below.strip()) if is_fraction else 1)
    except (InputError, ZeroDivisionError):
        raise InputError(f"expected a coefficient, or the 0 that ends a reaction, not {text[:40]!r}") from None


def _folder_of(path: Path, names: set[str]) -> Path:
    """refdata keeps 10_din/s22.din's structures in 20_s22, and those of s22_revised.din too."""
    siblings = [each for each in sorted(path.resolve().parent.parent.glob("20_*")) if each.is_dir()]
    namesakes = sorted((x for x in siblings if path.stem.startswith(x.name[3:])), key=lambda x: -len(x.name))
    likely = [each for each in (path.with_suffix(""), path.parent, *namesakes) if each.is_dir()]

    def held(folder: Path) -> int:
        return len(names & {each.stem for each in structure_files(folder)})

    if held(best := max(likely, key=held)):
        return best
    if len(whole := [each for each in siblings if held(each) == len(names)]) != 1:
        raise PlacedError(str(path), "it is not plain which folder holds its structures; name the folder before it")
    return whole[0]
