"""The kinds of note that a result can carry, and the reader that finds a stored warning's kind.

Results store their warnings as English text. This is the only place that knows the wording, so a wording that a release
has stored stays in the table when a newer one joins it.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from string import Formatter
from typing import Literal

Severity = Literal["doubt", "caution", "info"]
# The gravest first: the number may be wrong; it is less exact or less comparable than usual; nothing is amiss.
SEVERITIES: tuple[Severity, ...] = ("doubt", "caution", "info")


@dataclass(frozen=True)
class Kind:
    code: str
    severity: Severity
    title: str
    wordings: tuple[str, ...]  # Format strings, with today's first. The field `methods` names whom the note concerns.


@dataclass(frozen=True)
class Note:
    code: str
    severity: Severity
    title: str
    text: str
    system: str | None  # None for a note on the whole run, and for one that is stored with its point.
    methods: tuple[str, ...]  # Those that the text names. A long list was cut short when it was stored.


def _kind(code: str, severity: Severity, title: str, *wordings: str) -> Kind:
    return Kind(code, severity, title, wordings)


# fmt: off
_TABLE = (
    # These two come first, since they quote the message of another failure.
    _kind("left_out", "caution", "some of the set's reactions are left out",
          "{reactions} left out of the set{cause}",
          "of the {total} reactions that were read, {count} are left"),
    _kind("search_incomplete", "caution", "a lower minimum or state may be missed",
          "multiplicity {multiplicity} was left out: {cause}",
          "a low state could not be followed to its own minimum: {cause}",
          "one start gave no minimum, so a lower one may be missed: {cause}"),

    # Geometries
    _kind("flat_mode", "caution", "the minimum is flat along a mode",
          "{doubt}, along which the energy is flat",
          "{count} modes are flat or slightly imaginary, and count as {frequency} cm⁻¹"),
    _kind("came_apart", "doubt", "a fragment came apart in the optimisation",
          "the fragment {formula} came apart in the optimisation"),
    _kind("unbound", "doubt", "the guest may not be bound",
          "{formula} ended {distance} Å from the rest, so it may not be bound"),

    # Electronic states
    _kind("spin_contamination", "doubt", "spin contamination",
          "spin contamination: ⟨S²⟩ is {found} where {pure} is pure"),
    _kind("not_aufbau", "doubt", "an SCF may not be in its ground state",
          "an empty orbital lies below an occupied one, so this may not be the ground state"),
    _kind("left_state", "doubt", "a functional left the chosen state",
          "the functional moved an electron to another orbital, and so has left the state that was chosen"),
    _kind("state_changes", "doubt", "the state changes between the points",
          "the electronic state changes between the points, or between complex and host"),
    _kind("d_population", "doubt", "the d population is far from the reference's",
          "with {methods}, the d population is far from the reference's, so the state may differ",
          "the d population is far from the reference's, so the state may differ"),
    _kind("close_state", "caution", "another state lies close",
          "a state of {state} lies only {gap} kJ/mol higher, and functionals often misorder such states"),
    _kind("excited_host", "info", "the complex dissociates to an excited host",
          "the complex dissociates to a host of {state}; adiabatic energies are measured from the host's ground state, "
          "of {ground}"),

    # References
    _kind("multireference", "doubt", "a large diagnostic: CCSD(T) may be unreliable",
          "the {name} diagnostic is {value}, above {limit}, so CCSD(T) may be unreliable"),
    _kind("ghost_state", "doubt", "the counterpoise correction is unsure",
          "an open-shell part may be in another state among ghost atoms, so the counterpoise correction is unsure"),
    _kind("mixed_core", "doubt", "core and valence orbitals mix",
          "core and valence orbitals mix: {count} of the frozen orbitals lie on the wrong atoms"),
    _kind("anion_basis", "doubt", "an anion's reference has no diffuse functions",
          "the recipe h2bind has no diffuse functions, which an anion needs; use the recipe converged"),
    _kind("smaller_basis", "info", "the reference uses smaller basis sets",
          "the reference is extrapolated {sizes}, since {cause}",
          "{names} stand for {size} where the ladder ends there: {systems}"),
    _kind("unsuited_basis", "caution", "a basis set is not made for this use",
          "the {core} of {symbol} is correlated, and {basis} has no functions for that",
          "{symbol} has no cc-pwCVDZ, so CCSD(T) − MP2 uses cc-pVDZ{more}",
          "{basis} is made for a relativistic Hamiltonian, and none is used",
          "{basis} is made for fitting densities, not for orbitals",
          "calcium's cc-pCV5Z lacks its tight functions"),
    _kind("no_relativity", "caution", "an element is left without relativity",
          "there is no relativistic term for {symbols}, since X2C cannot go with a core potential"),
    _kind("gold", "caution", "gold's references differ from the published ones",
          "gold's references differ by several kJ/mol from H2Bind's, whose core is not stated"),
    _kind("no_quadruples", "info", "an open shell's higher-order term lacks (Q)",
          "the higher-order term is CCSDT − CCSD(T), since PySCF has no (Q) for an open shell"),

    # Methods and numerics
    _kind("undefined", "caution", "a method is undefined for a system",
          "{methods} is undefined for {symbol}: its dispersion stops at Xe",
          "{methods} has no energy for {formula} ({cause})",
          "{methods} takes no {key}, and {formula} has {value}",
          "{methods} leaves out core electrons, so it has no total energy to compare with the reference",
          "the {kernel} correlation is defined for closed shells only",
          "PySCF has CCSDT(Q) for closed shells only; CCSDT is its highest here"),
    _kind("dependent_functions", "info", "nearly dependent basis functions were dropped",
          "{count} nearly dependent basis functions were dropped",
          "{count} nearly dependent basis functions were left out of the correlation"),
    _kind("automatic_fitting", "info", "PT2 was fitted with AutoAux",
          "this basis has no published RI set, so PT2 was fitted with AutoAux"),
    _kind("no_dispersion", "caution", "a method runs without its dispersion term",
          "{name} was fitted with a dispersion term, and runs here without one",
          "the dispersion term of {name} is left out; only the high level's counts"),
    _kind("d4_ion", "caution", "D4 with an ion does not vanish far apart",
          "D4 spreads an ion's charge over the other fragments at any distance, so its term does not vanish far apart"),
    _kind("unknown_argument", "caution", "a calculator may ignore an argument",
          "{name} does not list the argument {key}, and may ignore it"),
    _kind("mixed_versions", "caution", "several versions of a library were used",
          "the energies come from different versions of {library}: {versions}",
          "{methods} ran with {versions}, and is stored as if with {stored}"),

    # Rankings
    _kind("unlike_set", "caution", "methods ran unlike the set's own",
          "{methods} ran unlike the set's own methods: the {differences}"),
    _kind("unlike_relativity", "doubt", "only the references have relativity",
          "this run's references have relativity and its methods have none, which counts as their error; run it again"),
    _kind("unknown_relativity", "caution", "a given reference may have relativity",
          "the methods have no relativity for {symbols}; if the given reference has it, ask for --relativistic"),
    _kind("no_depth", "caution", "a curve's reference at r_eq is missing",
          "the adiabatic reference at r_eq is missing, so {outcome}"),
    _kind("no_minimum", "caution", "a curve has no minimum",
          "no minimum within the curve for {methods}"),
    _kind("curve_with_gap", "caution", "a curve lacks a point",
          "a point is missing, so there is no minimum for {methods}"),
    _kind("incomplete", "caution", "a method lacks points, and is not ranked",
          "these lack some points, and follow the ranked methods: {methods}",
          "the methods are ranked on different numbers of points; see n"),
    _kind("common_points", "caution", "only the common points are ranked",
          "no method has every point, so the ranking is on the {count} of {total} that they have in common"),
    _kind("subset", "info", "only a part of the run is ranked",
          "this ranking is over {count} of the run's {total} systems"),
    _kind("without_doubtful", "info", "the doubtful points are left out",
          "this ranking leaves out {count} doubtful points"),
    _kind("ranked_again", "info", "an earlier release ranked this run otherwise",
          "an earlier release stored another order, which `results --json` keeps; this one is on the same points"),
    _kind("published_coverage", "info", "the published scores are for other geometries",
          "the published scores are for {title}'s own geometries, where ours are regenerated{more}"),
    _kind("customary_coverage", "info", "what the customary score covers",
          "the customary score is over {count} reactions in {subsets} subsets; compare it with a published one only if "
          "that is over the same"),
    _kind("unfinished", "caution", "the run has not ended",
          "the run is {state}, so these are only the results that it has so far{more}"),

    # Decompositions
    _kind("cut_bond", "doubt", "the fragments cut a covalent bond",
          "the fragments cut the covalent bond between atoms {atoms}; the method is made for whole molecules and ions"),
    _kind("lower_state", "doubt", "the complex may have a lower state",
          "one Roothaan step from the polarized state fills another orbital, so there is no perturbative analysis, and "
          "the complex may have a lower state than the fragments' charges and spins describe"),
    _kind("degenerate_shell", "caution", "a fragment's open shell is degenerate",
          "its partly filled shell is degenerate, and points as polarization turns it",
          "there is no frozen surface, since nothing fixes the direction of a degenerate open shell"),
    _kind("classical_terms", "info", "with a core potential the frozen terms are classical",
          "with an ECP, electrostatics, Pauli repulsion and dispersion are the classical ones"),
    _kind("pairs_miss", "caution", "the pairs miss some charge transfer",
          "the pairs miss {energy} hartree of the charge transfer"),
    _kind("unbound_surface", "info", "the complex is unbound on a surface",
          "it is unbound on the {surface} surface"),
    _kind("higher_minimum", "doubt", "a minimum is not its surface's lowest",
          "the {lower} minimum lies above the {upper} one, so it is not its surface's lowest"),

    # Many-body expansions
    _kind("cutoff", "caution", "the cutoff drops something with no estimate",
          "the cutoff of {distance} Å drops {what}",
          "the cutoff of {distance} Å leaves the terms beyond it without their levels"),
    _kind("strong_overlap", "doubt", "fragments overlap too strongly for PolBE",
          "its orbitals overlap its neighbours' so strongly that PolBE is unreliable; {advice}"),
    _kind("slower_embedding", "info", "PolBE takes a slower form",
          "{name} is {kind}, so each term is computed in the {form}, slower form"),
    _kind("shifted_charges", "info", "a fragment's point charges were shifted",
          "the charges of fragment {number} were shifted from a sum of {found} to {charge}"),

    # Thermochemistry
    _kind("free_rotor", "caution", "H2 turns almost freely",
          "H2 turns almost freely here. The harmonic model then charges too much zero-point energy, by up to {energy} "
          "kJ/mol, and does not tell ortho from para"),
    _kind("classical_rotor", "caution", "the free guest is a classical rotor",
          "the free guest is a classical rotor here, which is poor below {temperature} K: its enthalpy can be off by "
          "about {energy} kJ/mol"),

    _kind("other", "caution", "other notes"),
)
# fmt: on
KINDS = {each.code: each for each in _TABLE}


def worded(code: str, **fields: object) -> str:
    """Today's wording of this kind of note."""
    return KINDS[code].wordings[0].format(**fields)


def read_note(text: str, systems: Collection[str] = ()) -> Note:
    """Turn a stored warning into a `Note`. Text of no known kind gets the code `other`.

    :param systems: the names of the run's systems. A warning about one of them begins with its name.
    """
    starts = (text[: found.start()] for found in re.finditer(": ", text))
    system = max((each for each in starts if each in systems), key=len, default=None)
    kind, methods = _kind_and_methods(text)
    return Note(kind.code, kind.severity, kind.title, text, system, methods)


def by_kind(texts: Iterable[str], systems: Collection[str] = ()) -> dict[str, list[Note]]:
    """Stored warnings as notes, by code, with the gravest kinds first."""
    grouped: dict[str, list[Note]] = {}
    for note in sorted((read_note(text, systems) for text in texts), key=lambda x: SEVERITIES.index(x.severity)):
        grouped.setdefault(note.code, []).append(note)
    return grouped


@lru_cache(maxsize=4096)  # The points of a run share a few texts.
def _kind_and_methods(text: str) -> tuple[Kind, tuple[str, ...]]:
    for kind in _TABLE:
        for wording in kind.wordings:
            if found := _pattern(wording).fullmatch(text):
                names = found.groupdict().get("methods") or found["concerned"] or ""
                return kind, tuple(filter(None, re.sub(r" and \d+ more$", "", names).split(", ")))
    return KINDS["other"], ()


@cache
def _pattern(wording: str) -> re.Pattern[str]:
    """A stored warning is its places, as in "Cu+_1H2: host: ", the wording, and perhaps its methods in brackets."""
    parts = [
        re.escape(literal) + ("" if field is None else "(?P<methods>.+?)" if field == "methods" else ".*?")
        for literal, field, _, _ in Formatter().parse(wording)
    ]
    return re.compile(rf"(?:.*: )?{''.join(parts)}(?: \((?P<concerned>.+)\))?", re.DOTALL)
