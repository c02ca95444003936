"""The CCSD(T)/CBS reference of Veccham and Head-Gordon, J. Chem. Theory Comput. 16, 4963 (2020):

    E = HF/large + MP2/(medium → large) + [CCSD(T) − MP2]/small + [MP2(all electrons) − MP2(frozen core)]/TZ

The basis and the core of each element are chosen once, from the whole complex, and hold in every part of it.
On request [CCSDT(Q) − CCSD(T)] in a very small basis is added.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.outcomes import Cause, ComputeError
from aiida_qcpair.model.contract.tasks import EnergyTask
from aiida_qcpair.model.methods.cores import reference_core
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.plans.requests import Request, changes_state, of_own_elements

COMPONENT_NAMES = {
    "hartree_fock": "Hartree–Fock",
    "mp2_limit": "MP2/CBS",
    "coupled_cluster": "CCSD(T) − MP2",
    "core": "core",
}
LETTERS = {2: "D", 3: "T", 4: "Q", 5: "5"}
_WITHOUT_5Z = {"Li": "has no cc-pCV5Z", "Be": "has no cc-pCV5Z", "Ca": "has a cc-pCV5Z without its tight functions"}
_SAME_ENERGY = 1e-7  # hartree


def extrapolate(x: int, energy_x: float, y: int, energy_y: float) -> float:
    """The limit of a correlation energy that goes as E + A/n³ (Helgaker et al., 1997)."""
    return (y**3 * energy_y - x**3 * energy_x) / (y**3 - x**3)


class Ladder:
    """The focal point's steps for one complex."""

    def __init__(self, symbols: Iterable[str], settings: Settings, open_shell: bool = False) -> None:
        self._symbols, self._settings, self._choices = sorted(set(symbols)), settings, settings.reference
        self.core = reference_core(self._symbols)
        self.medium, self.large = self._choices.extrapolation
        self.warnings = []
        self.higher_order = ("CCSDT" if open_shell else "CCSDT(Q)") if self._choices.higher_order else None
        if self.higher_order == "CCSDT":
            self.warnings.append("the higher-order term is CCSDT − CCSD(T), since PySCF has no (Q) for an open shell")
        faulty = [each for each in self._symbols if each in _WITHOUT_5Z and self._family(each) == "cc-pCVnZ"]
        if self.large == 5 and faulty:
            self.medium, self.large = min(self.medium, 3), 4
            reasons = " and ".join(f"{symbol} {_WITHOUT_5Z[symbol]}" for symbol in faulty)
            self.warnings.append(f"the reference is extrapolated {LETTERS[self.medium]}Z→QZ, since {reasons}")
        # The 3d metals' core-valence family starts at triple zeta.
        self._without_dz = [
            s for s in self._symbols if elements.is_transition_metal(s) and self._family(s) == "cc-pwCVnZ"
        ]
        if self._without_dz and 2 in (self.medium, self._choices.coupled_cluster):
            use = "CCSD(T) − MP2 uses cc-pVDZ" + ", and so does the extrapolation, which is unreliable" * (
                self.medium == 2
            )
            self.warnings.append(f"{self._without_dz[0]} has no cc-pwCVDZ, so {use}")
        for symbol, family in self._choices.families.items():
            has_core = symbol in self._symbols and elements.period(symbol) > 1 and symbol not in self.core
            if has_core and "cv" not in family.lower():
                self.warnings.append(f"the core of {symbol} is correlated, and {family} has no functions for that")
        if "Au" in self._symbols:
            self.warnings.append("gold's references differ by several kJ/mol from H2Bind's, whose core is not stated")

    @classmethod
    def of(cls, molecules: Collection[Molecule], settings: Settings) -> "Ladder":
        """For molecules whose energies are to be subtracted from each other."""
        symbols = {symbol for each in molecules for symbol in each.symbols}
        return cls(symbols, settings, any(each.multiplicity > 1 for each in molecules))

    def _family(self, symbol: str, core_correlated: bool = False) -> str:
        chosen = self._choices.families.get(symbol)
        if chosen and (not core_correlated or "cv" in chosen.lower() or symbol not in self.core):
            return chosen
        period = elements.period(symbol)
        if period == 1:
            return "cc-pVnZ"
        if period > 4:
            return "cc-pwCVnZ-PP"
        if period == 4 and elements.number(symbol) > elements.number("Ca"):
            return "cc-pwCVnZ"
        return "cc-pCVnZ" if core_correlated or any(map(elements.is_metal, self._symbols)) else "cc-pVnZ"

    def basis(self, symbols: Iterable[str], cardinal: int, core_correlated: bool = False) -> dict[str, str]:
        names = {each: self._family(each, core_correlated).replace("nZ", f"{LETTERS[cardinal]}Z") for each in symbols}
        return names | {symbol: "cc-pVDZ" for symbol in names if cardinal == 2 and symbol in self._without_dz}

    def requests(self, species: str, molecule: Molecule) -> list[Request]:
        """From the smallest basis up, so that each step can start from the one before it."""
        core, small = of_own_elements(self.core, molecule), self._choices.coupled_cluster

        def step(name: str, cardinal: int, methods: list[str], frozen: dict[str, int], **changes: Any) -> Request:
            task = {
                **dict(molecule.state),
                "basis": self.basis(molecule.symbols, cardinal, core_correlated=name.startswith("core")),
                "methods": methods,
                "frozen_core": frozen or False,
                "integrals": self._choices.integrals,
                "scf_tolerance": min(self._settings.scf_tolerance, 1e-7),
                "scf_max_steps": self._settings.scf_max_steps,
            }
            return Request(species, name, molecule, EnergyTask.parse(task | changes))

        steps = [step("small", min(small, self.large), ["MP2", "CCSD(T)"], core, integrals="exact")]
        if core:
            steps += [step("corefrozen", 3, ["MP2"], core), step("coreactive", 3, ["MP2"], {})]
        steps += [step("medium", self.medium, ["MP2"], core), step("large", self.large, ["MP2"], core)]
        if self.higher_order:  # Last, so that so small a basis has no say in which state the ladder follows.
            small_basis = {"basis": self._choices.higher_order_basis, "integrals": "exact"}
            steps.append(step("higher", small, ["CCSD(T)", self.higher_order], core, **small_basis))
        return steps

    def components(self, records: Mapping[tuple[str, str], Mapping[str, Any]]) -> dict[str, float]:
        """One molecule's terms in hartree, from its records by step and method."""
        medium, large = records["medium", "MP2"], records["large", "MP2"]
        if large["functions"] <= medium["functions"] or large["terms"]["pt2"] > medium["terms"]["pt2"] + _SAME_ENERGY:
            raise ComputeError(
                Cause.INVALID_INPUT,
                f"the basis ladder is faulty: {medium['functions']} functions give a correlation energy of "
                f"{medium['terms']['pt2']:.5f} hartree, and the next {large['functions']} "
                f"give {large['terms']['pt2']:.5f}",
            )
        if changes_state(records.values()):
            raise ComputeError(Cause.SCF_NOT_CONVERGED, "the basis sets of the ladder gave different electronic states")
        clusters = records["small", "CCSD(T)"]["terms"]
        core = 0.0
        if ("coreactive", "MP2") in records:
            core = records["coreactive", "MP2"]["terms"]["pt2"] - records["corefrozen", "MP2"]["terms"]["pt2"]
        beyond = {}
        if self.higher_order:
            beyond["higher_order"] = (
                records["higher", self.higher_order]["energy"] - records["higher", "CCSD(T)"]["energy"]
            )
        return {
            "hartree_fock": large["terms"]["mean_field"],
            "mp2_limit": extrapolate(self.medium, medium["terms"]["pt2"], self.large, large["terms"]["pt2"]),
            "coupled_cluster": clusters["ccsd"] + clusters["triples"] - records["small", "MP2"]["terms"]["pt2"],
            "core": core,
            **beyond,
        }
