"""A methods paragraph with its citations, from what a run stored."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from aiida_qcpair import __version__
from aiida_qcpair.analysis.reporting import hamiltonian
from aiida_qcpair.analysis.reporting.citations import Citations, Work
from aiida_qcpair.analysis.reporting.recipes import described
from aiida_qcpair.analysis.reporting.words import listed
from aiida_qcpair.analysis.runs import StoredRun
from aiida_qcpair.analysis.search import basis_text
from aiida_qcpair.model.contract.tasks import Numerics
from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.model.settings.protocols import KEYS_BY_WORKFLOW
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.many_body.levels import level_name
from aiida_qcpair.plans.many_body.sums import scheme_name
from aiida_qcpair.plans.scoring.metrics import METRIC_NAMES

_INTEGRALS = {
    "exact": "exact two-electron integrals",
    "fitted": "density fitting",
    "corrected": "density fitting corrected with exact integrals",
    "auto": "exact or fitted integrals, by the size of the basis",
}
_SETS = {"h2bind275": "H2Bind275", "h2bind78x7": "H2Bind78x7", "gmtkn55": "GMTKN55", "gscdb": "GSCDB"}
_SPACES = {
    "ferf": "fragment electric-field response functions",
    "uferf": "uncoupled fragment electric-field response functions",
    "ao": "each fragment's own basis functions",
}


def _level(numerics: Numerics, methods: Sequence[Method]) -> str:
    parts = [f"the {basis_text(numerics.basis)} basis" + " with Cartesian functions" * numerics.cartesian]
    if any(each.rung != "wavefunction" for each in methods):
        parts.append("a ({},{}) grid".format(*numerics.grid))
    if any(each.non_local for each in methods):
        parts.append("a ({},{}) grid for non-local correlation".format(*numerics.non_local_grid))
    return listed([*parts, _INTEGRALS[numerics.integrals]])


class Methods:
    """A run's methods paragraph. `text` is the paragraph, and its numbered citations are in `citations`."""

    def __init__(self, run: StoredRun, versions: Mapping[str, Sequence[str]], curves: Sequence[Curve]) -> None:
        self._run, self._settings, self._versions = run, run.settings, versions
        self._curves, self.citations = curves, Citations()
        self._cite = self.citations.cite
        self._levels: list[tuple[Numerics, Sequence[Method]]] = []  # Those that the paragraph has named so far.
        steps = (
            self._source,
            self._geometries,
            self._energies,
            self._dispersion,
            self._reference,
            self._hamiltonian,
            self._thermal,
            self._ranking,
            self._decomposition,
            self._expansion,
        )
        self.text = " ".join([*(sentence for step in steps for sentence in step()), self._software()])

    def _source(self) -> Iterator[str]:
        settings = self._settings
        if settings.published:
            yield f"The systems follow the benchmark {_SETS[settings.published]}{self._cite(settings.published)}."
        if settings.customary:
            work = "gscdb" if "ner" in settings.customary.scores else "gmtkn55"
            yield f"The reactions are also scored as in {_SETS[work]}{self._cite(work)}."

    def _named(self, method: Method) -> str:
        return method.name + (self._cite(method.citation) if method.citation else "")

    def _optimizer(self) -> str:
        """Earlier releases optimised with geomeTRIC, and their results name its version."""
        return f", using geomeTRIC{self._cite('geometric')}" if "geometric" in self._versions else ""

    def _geometries(self) -> Iterator[str]:
        settings, geometry = self._settings, self._settings.geometry
        if self._run.workflow in ("benchmark", "scan", "thermo"):
            what = (
                "The complexes and their parts"
                if settings.optimize
                else "The complexes were taken as given, and their parts"
            )
            level = self._named(geometry.method) + self._optimizer()
            self._levels.append((geometry, [geometry.method]))
            yield f"{what} were optimised with {level}, {_level(geometry, [geometry.method])}."
        if "scales" in KEYS_BY_WORKFLOW[self._run.workflow] and len(settings.scales) > 1:
            yield (
                "The last fragment was moved rigidly to "
                f"{listed([f'{x:g}' for x in settings.scales])} times its "
                "distance."
            )
        systems = self._run.results.get("systems", ()) if self._run.workflow in ("benchmark", "scan", "thermo") else ()
        if rigid := [each["name"] for each in systems if each.get("adiabatic") is False]:
            yield f"For {listed(rigid)} only vertical energies were computed, with no scan and no relaxed parts."
        if held := [each["name"] for each in systems if each.get("fixed")]:
            yield f"In {listed(held)} some atoms of the host were fixed."
        if searched := [each["name"] for each in systems if "states" in each]:
            yield f"For {listed(searched)} the lowest of the d shell's occupations was taken."

    def _thermal(self) -> Iterator[str]:
        if self._run.workflow == "thermo":
            yield (
                "Thermal terms are those of an ideal gas at 1 bar and a rigid rotor, with harmonic frequencies "
                f"from differences of analytic gradients, and a quasi-harmonic entropy{self._cite('quasi_harmonic')}."
            )

    def _computed_with(self, numerics: Numerics, methods: Sequence[Method]) -> Iterator[str]:
        self._levels.append((numerics, methods))
        if plain := [each for each in methods if not (each.calculator or each.composite)]:
            yield f"Energies were computed with {listed([*map(self._named, plain)])}, using {_level(numerics, plain)}."
        if others := [self._named(each) for each in methods if each not in plain]:
            yield f"{listed(others)} ran with {'their' if others[1:] else 'its'} own basis or parameters."

    def _of_data_set(self, shipped: Mapping[str, Any]) -> Iterator[str]:
        methods, numerics = self._settings.methods, Numerics.parse(self._run.node.inputs.data_set["numerics"])
        yield f"The geometries and references are those of the set {shipped['name']} ({shipped['digest'][:12]})."
        yield shipped["origin"]
        yield from self._computed_with(numerics, [each for each in methods if each.name not in shipped["computed"]])
        yield from self._computed_with(self._settings, [each for each in methods if each.name in shipped["computed"]])

    def _energies(self) -> Iterator[str]:
        settings, used = self._settings, self._settings.keys_in_use(self._run.workflow)
        if shipped := self._run.results.get("data_set"):
            yield from self._of_data_set(shipped)
        elif "methods" in used:
            yield from self._computed_with(settings, settings.methods)
            if (
                self._run.workflow != "mbe"
                and settings.integrals != "exact"
                and any(each.coupled_cluster for each in settings.methods)
            ):
                yield "The coupled-cluster correlation energies used exact integrals."
        if "frozen_core" in used and settings.frozen_core is not None:
            yield (
                "Core orbitals were frozen in the correlation energies."
                if settings.frozen_core
                else "All electrons were correlated."
            )
        if {"counterpoise", "methods"} <= used and self._run.workflow != "mbe":
            yield (
                "The methods' vertical energies are counterpoise corrected."
                if settings.counterpoise
                else "No counterpoise correction was applied to the methods' energies."
            )

    def _dispersion(self) -> Iterator[str]:
        kinds = {each.dispersion for _, methods in self._levels for each in methods if each.dispersion}
        # Each damping of D3 builds on the first paper.
        named = [
            kind.replace("CHG", "that of wB97X-D") + self._cite(*["D3(0)"] * kind.startswith("D3"), kind)
            for kind in sorted(kinds, key=lambda kind: (kind == "CHG", kind))
        ]
        if named:
            yield f"The dispersion correction{'s were' if named[1:] else ' was'} {listed(named)}."

    def _hamiltonian(self) -> Iterator[str]:
        yield from hamiltonian.basis_sets(self._run, self._curves, self._levels, self.citations)
        yield from hamiltonian.relativity(self._run, self.citations)

    def _reference(self) -> Iterator[str]:
        rows, choices = hamiltonian.references_of(self._run), self._settings.reference
        if any(row["energy"] is not None and not row["components"] for row in rows):
            yield "Reference values that came with the set were used as given."
        if not (computed := [row for row in rows if row["components"]]):
            return
        recipes = defaultdict(list)
        for row in computed:
            recipes[row.get("recipe", "h2bind")].append(row)
        for recipe, own in recipes.items():
            which = f" of {listed(sorted({row['system'] for row in own}))}" if len(recipes) > 1 else ""
            cited = self._cite("h2bind275") if recipe == "h2bind" else ""
            terms = described(recipe, own, self._settings)
            yield f"The CCSD(T)/CBS references{which} are focal-point sums{cited} {terms}"
        if choices.truncation != "none" and choices.integrals == "fitted":
            yield "Beyond the smallest molecules, their CCSD(T) used fitted integrals and frozen natural orbitals."
        if left := sorted({row["system"] for row in computed if "left_to_mp2" in row}):
            yield f"In {listed(left)}, 1s electrons from boron on were correlated by MP2 alone."
        if choices.families:
            yield f"The basis families were {basis_text(choices.families)}."
        if levels := sorted({row["higher_order_level"] for row in computed if "higher_order_level" in row}):
            names = [each + " (with open shells)" * (each == "CCSDT") for each in levels]
            yield (
                f"The difference between {' or '.join(names)} and CCSD(T) in the "
                f"{basis_text(choices.higher_order_basis)} basis was added."
            )

    def _ranking(self) -> Iterator[str]:
        if metric := self._run.results.get("rank_by"):
            source = {"regmape": "h2bind275", "wregmape": "h2bind78x7"}.get(metric)
            cited, intervals = self._cite(source) if source else "", ", with 95 % bootstrap intervals over the systems"
            intervals *= any(each["interval"] for each in self._run.results["ranking"])
            yield f"The methods were ranked by {METRIC_NAMES[metric]}{cited}{intervals}."

    def _decomposition(self) -> Iterator[str]:
        settings = self._settings
        if self._run.workflow != "eda":
            return
        yield (
            "The interaction was decomposed with absolutely localized molecular "
            f"orbitals{self._cite('eda')}, polarizing in "
            f"{_SPACES[settings.polarization]} and measuring dispersion from {settings.dispersion_free.name}. Charge "
            f"transfer was divided into pairs by the non-perturbative analysis{self._cite('pairs')}."
        )
        if settings.adiabatic:
            yield (
                "The complex was relaxed on the frozen, the polarized and the "
                f"full surface{self._cite('adiabatic')}{self._optimizer()}, polarizing there in {_SPACES['ao']}."
            )
        elif settings.distortion:
            yield f"The fragments were relaxed at the same level{self._optimizer()}."
        if settings.frequencies:
            yield "Harmonic frequencies are from finite differences of analytic gradients."
        if settings.forward_backward:
            yield f"Forward and backward donation were also separated variationally{self._cite('one_way')}."

    def _expansion(self) -> Iterator[str]:
        settings = self._settings
        if self._run.workflow != "mbe":
            return
        names = list(dict.fromkeys(map(scheme_name, self._run.results["rows"])))
        yield (
            f"The interaction energy was obtained by {listed(names)}; a number "
            "in brackets is the order of the expansion."
        )
        if "polbe" in settings.schemes:
            rows = [row for row in self._run.results["rows"] if row["scheme"] == "polbe"]
            forms = sorted({row.get("embedding", settings.embedding) or "unknown" for row in rows})
            yield (
                f"In the polarized many-body expansion{self._cite('polbe')} the environment was treated with "
                f"{self._named(settings.env_method)}/{basis_text(settings.env_basis)}, "
                f"with the {' or '.join(forms)} form of the embedding."
            )
        if cutoffs := sorted({row["cutoff"] for row in self._run.results["rows"] if row["dropped_pairs"]}):
            lengths = " or ".join(f"{each:g}" for each in cutoffs)
            is_carried_on = any("extrapolation" in row for row in self._run.results["rows"])
            more = ", with an R⁻⁶ extrapolation of what those miss of the furthest computed pairs" * is_carried_on
            yield f"Pairs further apart than {lengths} Å were estimated from the fragments' far fields{more}."
        for level in settings.levels:
            yield f"The isolated terms up to order {level.order} were then replaced by {level_name(level, settings)}'s."

    def _software(self) -> str:
        def named(title: str, key: str) -> str:
            return " ".join([title, "/".join(self._versions.get(key, ()))]).strip()

        version = "/".join(self._versions.get("aiida-qcpair", [__version__]))
        own = Work(f"aiida-qcpair, version {version}", "aiida-qcpair developers", is_published=False)
        return (
            f"The calculations used {named('PySCF', 'pyscf')}{self._cite('pyscf')} and "
            f"{named('libxc', 'libxc')}{self._cite('libxc')} "
            f"through {named('aiida-qcpair', 'aiida-qcpair')}{self._cite(own)}, with provenance kept by "
            f"{named('AiiDA', 'aiida-core')}{self._cite('aiida')}."
        )
