"""What a job is asked to do. These records are the whole contract between AiiDA and the compute node."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from aiida_qcpair.model import elements
from aiida_qcpair.model.errors import InputError, unknown
from aiida_qcpair.model.methods.basis_names import plain_spelling
from aiida_qcpair.model.methods.table import Method, MethodEntry, Methods, charge_sharing_warnings, find_method
from aiida_qcpair.model.molecule import Element, Indices, Molecule, Part, State
from aiida_qcpair.model.notes import Note
from aiida_qcpair.model.record import Record
from aiida_qcpair.model.solvents import Solvent

_LEBEDEV_SIZES = (50, 74, 86, 110, 146, 170, 194, 230, 266, 302, 350, 434, 590, 770, 974, 1202, 1454, 1730, 2030)
_TOLERANCE_FOR_FORCES = 1e-10  # hartree


def _split_grid(grid: Any) -> Any:
    parts = grid.strip("() ").split(",") if isinstance(grid, str) else grid
    if not isinstance(parts, list | tuple) or len(parts) != 2:
        raise InputError(f"a grid is the radial and the angular points, such as 99,590, not {grid!r}")
    return parts


def _check_grid(grid: tuple[int, int]) -> tuple[int, int]:
    radial, angular = grid
    if not 20 <= radial <= 1000:
        raise InputError(f"a grid takes 20 to 1000 radial points, not {radial}")
    if angular not in _LEBEDEV_SIZES:
        nearest = min(_LEBEDEV_SIZES, key=lambda size: abs(size - angular))
        raise InputError(f"there is no Lebedev grid of {angular} points; did you mean {nearest}?")
    return grid


def _check_basis(basis: str | dict[str, str]) -> str | dict[str, str]:
    if isinstance(basis, str):
        return basis
    return {key if key == "default" else elements.element(key): name for key, name in basis.items()}


Grid = Annotated[tuple[int, int], BeforeValidator(_split_grid), AfterValidator(_check_grid)]
HIGHER_ORDER_BASIS = "6-31G**(0.35,0.25,0.15)"  # H2Bind's, with these exponents for f, d and p polarization

Basis = Annotated[str | dict[str, str], AfterValidator(_check_basis)]  # One name, or names by element and "default".
Vectors = tuple[tuple[float, float, float], ...]  # One for each atom, in Å.
# Names the state of an open d shell: for each metal and spin, the density matrix among its five d orbitals and its s.
Occupations = Sequence[Sequence[Sequence[Sequence[float]]]]
Integrals = Literal["auto", "exact", "corrected", "fitted"]
SharedFitting = Literal["compact", "fine", "graded"]  # The last is compact on the near atoms, and small on the others.
# None leaves each method its own rule. True freezes the preceding noble gas, False nothing, and a table so many
# orbitals by element. "by_basis" freezes what the reference does, where an element's basis has no core functions.
FrozenCore = bool | dict[Element, NonNegativeInt] | Literal["by_basis"] | None


def basis_of(basis: Basis, symbol: str) -> str:
    name = basis if isinstance(basis, str) else basis.get(symbol, basis.get("default"))
    if name is None:
        raise InputError(f"no basis is given for {symbol}; add it, or a 'default'")
    return name


class Hamiltonian(Record):
    """What the electrons feel, beside each other and the bare nuclei."""

    basis: Basis  # A basis set's name stands for its core potentials too.
    relativistic: bool = False  # Spin-free one-electron X2C, for the atoms that have no core potential.
    point_charges: tuple[tuple[float, float, float, float], ...] = ()  # Each one's x, y and z in Å, and its charge.
    solvent: Solvent = None  # The dielectric constant of a continuum round the atoms that are no ghosts.


class Numerics(Record):
    """How an SCF is done. The defaults are those of the `stringent` protocol."""

    basis: Basis
    relativistic: bool = False  # Spin-free one-electron X2C, for the atoms that have no core potential.
    solvent: Solvent = None
    cartesian: bool = False
    grid: Grid = (99, 590)
    non_local_grid: Grid = (50, 194)
    # "corrected" is density fitting less its error at one density, which one exact Fock build measures.
    # "auto" is "exact" up to 300 basis functions and "corrected" beyond; it is for totals, not for differences.
    integrals: Integrals = "auto"
    scf_tolerance: float = Field(default=1e-7, ge=1e-12, le=1e-3)  # hartree still to gain, which is then extrapolated
    scf_max_steps: PositiveInt = 300

    @property
    def hamiltonian(self) -> Hamiltonian:
        return Hamiltonian(basis=self.basis, relativistic=self.relativistic, solvent=self.solvent)


def check_takes_solvent(method: Method) -> Method:
    if method.calculator:
        raise InputError(f"{method.name} is a calculator, and has no density here to polarize a solvent")
    return method


Tier = Literal["near", "middle", "far"]


class Zone(Record):
    """Atoms of a large host that have their own basis. The further they are from the guest, the coarser their grids."""

    atoms: Indices
    basis: Basis
    tier: Tier


Zones = Annotated[tuple[Zone, ...], Field(max_length=8)]


class Region(Record):
    """Where CCSD(T) correlates a large host. MP2 stands in for the rest."""

    host: Part  # Any other atom is the guest's, whose electrons all take part.
    weights: tuple[PositiveFloat, ...]  # How much each of its atoms matters to the guest.
    orbitals: NonNegativeInt  # The host's electron pairs that have the most weight.
    # MP2 correlates so many of them with each other, and the others only with the guest's. None is all with all.
    second_order: PositiveInt | None = None


class Vibration(Record):
    """A guest H2 that its own vibration has taken from its length at rest. It is no closer to being two atoms."""

    atoms: tuple[NonNegativeInt, NonNegativeInt]
    at_rest: PositiveFloat  # Å


class EnergyTask(Numerics, State):
    """Total energies of one structure in one basis."""

    methods: Methods
    structure: str | None = None  # The key among the job's structures; by default the task's own label.
    frozen_core: FrozenCore = None
    # Orbitals by element that the focal point freezes in the whole complex; XYGJ-OS freezes the same.
    reference_core: dict[Element, NonNegativeInt] | None = None
    # Each atom's shift, in Å, to the geometry where the electronic state is picked. It is carried here from there.
    state_from: Vectors | None = None
    # An open d shell's state there: the one with these occupations, or else PBE0's lowest if states are searched.
    occupations: Occupations | None = None
    search_states: bool = False
    fragments: tuple[Part, ...] = ()  # Whose charges and spins Hartree–Fock must keep, or there is no energy.
    turning_shells: bool = False  # Open shells get a grid that they can turn in, and all methods turn them alike.
    # One fitting set, and one pass over its integrals, for Hartree–Fock, MP2 and CCSD(T), which is otherwise exact.
    shared_fit: SharedFitting | None = None
    fit_virtual_pairs: bool = False  # Add to that set the high angular momenta that CCSD(T) needs and MP2 does not.
    # CCSD(T) leaves to MP2 the virtual natural orbitals that hold fewer electrons than this.
    natural_cutoff: float = Field(default=0.0, ge=0, le=1e-3)
    forces: bool = False  # Of the methods that have a gradient.
    zones: Zones = ()  # The atoms that are in none have `basis`.
    region: Region | None = None
    vibration: Vibration | None = None  # Empirical dispersion then follows the guest's polarizability.

    @model_validator(mode="after")
    def _check_forces(self) -> Self:
        others = {"ghost atoms": self.ghosts, "a shared_fit": self.shared_fit, "a vibration": self.vibration}
        for name in (name for name, value in others.items() if self.forces and value):
            raise InputError(f"there are no forces with {name}", ("forces",))
        return self

    @model_validator(mode="after")
    def _check_solvent(self) -> Self:
        if self.solvent and (self.forces or self.shared_fit):
            raise InputError(f"a solvent cannot go with {'forces' if self.forces else 'a shared_fit'}", ("solvent",))
        for method in self.methods if self.solvent else ():
            check_takes_solvent(method)
        return self

    def converged_for_forces(self) -> Self:
        """A force is linear in the orbitals' error, where the energy is quadratic."""
        return self.replace(scf_tolerance=min(self.scf_tolerance, _TOLERANCE_FOR_FORCES)) if self.forces else self

    @model_validator(mode="after")
    def _check_shortcuts(self) -> Self:
        if self.zones and self.integrals != "fitted":
            raise InputError("zones need integrals: fitted", ("zones",))
        if self.region and not self.zones:
            raise InputError("a region needs zones", ("region",))
        for key in ("natural_cutoff", "fit_virtual_pairs", "region"):
            if getattr(self, key) and not self.shared_fit:
                raise InputError(f"{key} needs a shared_fit", (key,))
        if self.shared_fit and self.integrals != "fitted":
            raise InputError("a shared_fit needs integrals: fitted", ("shared_fit",))
        others = [each.name for each in self.methods if each.name not in ("HF", "MP2", "CCSD(T)")]
        if self.shared_fit and others:
            raise InputError(f"a shared_fit is for HF, MP2 and CCSD(T), not for {others[0]}", ("shared_fit",))
        return self


class Optimization(Numerics):
    """How a minimum is found."""

    method: MethodEntry
    max_gradient: float = Field(default=8e-5, gt=0)  # hartree/bohr
    max_steps: PositiveInt = 150
    check_minimum: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.solvent:
            raise InputError("geometries are optimised in the gas phase, as a solvent has no forces here", ("solvent",))
        if not (self.method.has_gradient or self.method.calculator):
            raise InputError(f"{self.method.name} has no nuclear gradient here; optimise with another functional")
        if (own := self.method.own_basis) and plain_spelling(str(self.basis)) != plain_spelling(own):
            raise InputError(f"{self.method.name} is defined in {own}; give that as its basis", ("basis",))
        return self


def check_has_orbitals(method: Method) -> Method:
    if method.calculator or method.composite:
        raise InputError(f"{method.name} has no orbitals in the study's basis; use Hartree–Fock or a functional")
    if method.is_rpa:
        raise InputError(f"{method.name} is for whole molecules only, and not for a decomposition or an expansion")
    return method


def check_self_consistent(method: Method) -> Method:
    if not check_has_orbitals(method).is_self_consistent:
        kind = "a double hybrid" if method.rung == "double hybrid" else "not a self-consistent field"
        raise InputError(
            f"{method.name} is {kind}: its energy is not a minimum over one determinant, so it has no frozen or "
            "polarized state; use Hartree–Fock or a functional up to the hybrids"
        )
    return method


MeanField = Annotated[MethodEntry, AfterValidator(check_self_consistent)]
Polarization = Literal["ferf", "uferf", "ao"]


def _check_fragments(fragments: Sequence[Part], state: State, molecule: Molecule) -> None:
    if state.ghosts:
        raise InputError("the fragments must hold each atom once, counted from 0, and none may be a ghost")
    molecule.replace(charge=state.charge, multiplicity=state.multiplicity).check_parts(fragments)


def check_two_fragments(count: int) -> None:
    if count != 2:
        raise InputError(
            f"the forward-backward analysis needs two fragments, a donor and an acceptor, and there are {count}; "
            "join some, or read the pairwise charge transfer, which takes any number",
            ("forward_backward",),
        )


class OptimizeTask(Optimization, State):
    """Relax one structure. With `fragments`, on one of the adiabatic EDA's surfaces."""

    fragments: tuple[Part, ...] = ()
    surface: Literal["frozen", "polarized", "forward", "backward", "full"] = "full"  # Forward is from 1 to 2.
    turning_elements: tuple[Element, ...] = ()  # Their atoms get a dense grid, since an open shell on one may turn.
    resume_from: Vectors | None = None  # Where an earlier job on this surface had got to.
    fixed: tuple[PositiveInt, ...] = ()  # Numbers, from 1, of the atoms that stay in place.
    starts: tuple[Vectors, ...] = ()  # More geometries to start from. The lowest minimum is the result.
    frequencies: bool = True  # False checks only the lowest mode, which takes fewer gradients for the same minimum.
    at_minimum: bool = False  # The start is this level's minimum, so the cheaper levels are left out.
    search_states: bool = False  # Try an open d shell's other occupations, and take the lowest.
    occupations: Occupations | None = None  # The state to start in, if not the one that filling from below gives.
    multiplicities: tuple[PositiveInt, ...] = ()  # More to try. The lowest minimum is the result.
    zones: Zones = ()  # The atoms that are in none have `basis`.
    # With these edges the atoms are one cell of a crystal, which keeps its space group.
    cell: Annotated[Vectors, Field(min_length=3, max_length=3)] | None = None

    @model_validator(mode="after")
    def _check_cell(self) -> Self:
        if self.cell and not self.method.calculator:
            raise InputError(f"a crystal takes a calculator, and {self.method.name} is none", ("method",))
        for key in ("charge", "fixed", "starts", "multiplicities", "fragments"):
            if self.cell and getattr(self, key):
                raise InputError(f"a crystal is relaxed without {key!r}", (key,))
        return self

    @model_validator(mode="after")
    def _check_surface(self) -> Self:
        if self.ghosts:
            raise InputError("a structure with ghost atoms cannot be optimised")
        if (self.fragments or self.surface != "full") and len(self.fragments) < 2:
            raise InputError("a surface of the adiabatic EDA needs two or more fragments", ("fragments",))
        if self.surface in ("forward", "backward"):
            check_two_fragments(len(self.fragments))
        return self

    def check(self, molecule: Molecule) -> None:
        if max(self.fixed, default=0) > len(molecule.symbols):
            raise InputError(f"the fixed atoms must be among the atoms 1 to {len(molecule.symbols)}", ("fixed",))
        for positions in self.starts:
            molecule.replace(positions=positions)
        for multiplicity in self.multiplicities:
            molecule.replace(multiplicity=multiplicity)
        if self.fragments:
            _check_fragments(self.fragments, self, molecule)


class FragmentTask(Numerics, State):
    """Work on a structure that is divided into fragments."""

    method: MeanField
    fragments: tuple[Part, ...] = Field(min_length=2)
    turning_elements: tuple[Element, ...] = ()  # Their atoms get a dense grid, since an open shell on one may turn.

    @property
    def warnings(self) -> list[Note]:
        return charge_sharing_warnings(self.method, (part.charge for part in self.fragments))

    def check(self, molecule: Molecule) -> None:
        _check_fragments(self.fragments, self, molecule)


class EdaTask(FragmentTask):
    """Decompose the interaction energy at one geometry."""

    polarization: Polarization = "ferf"
    dispersion_free: MeanField = Field(default_factory=lambda: find_method("HF"))
    counterpoise: bool = False
    unrestricted: bool = False  # An open shell always is.
    forward_backward: bool = False

    @model_validator(mode="after")
    def _check_directions(self) -> Self:
        if self.forward_backward:
            check_two_fragments(len(self.fragments))
        return self


def _read_charges(charges: Any) -> Any:
    """From the command line's forms too: O=-0.69,H=0.34, or a value for each atom."""
    if not isinstance(charges, str) or charges.lower() in _CHARGE_MODELS:
        return charges.lower() if isinstance(charges, str) else charges
    if "," not in charges and "=" not in charges:
        raise InputError(unknown("kind of charges", charges, _CHARGE_MODELS))
    try:
        items = [item.split("=") for item in charges.replace("−", "-").split(",")]
        return {key.strip(): float(x) for key, x in items} if "=" in charges else [float(x) for (x,) in items]
    except ValueError:
        raise InputError(f"give charges as O=-0.69,H=0.34, or a number for each atom, not {charges!r}") from None


_CHARGE_MODELS = ("fitted", "mulliken")
# A way to compute them, values by element, or one for each atom.
Charges = Annotated[dict[Element, float] | tuple[float, ...] | str, BeforeValidator(_read_charges)]
Embedding = Literal["exact", "local", "linear"]
GhostBasis = Literal["nmer", "cluster"]
ENVIRONMENT = "environment"


def can_be_linear(numerics: Numerics, method: Method) -> bool:
    return method.is_self_consistent and not numerics.cartesian


def check_linear(numerics: Numerics, method: Method) -> None:
    if not can_be_linear(numerics, method):
        what = "Cartesian functions" if numerics.cartesian else f"a correlated method such as {method.name}"
        raise InputError(f"the linear form does not take {what}; use the local one", ("embedding",))


def term_label(members: Sequence[int]) -> str:
    return "_".join(map(str, members)) or ENVIRONMENT


class ManyBodyTask(FragmentTask):
    """Some terms of one scheme, each a set of fragments. With no terms, the environment that they need."""

    method: Annotated[MethodEntry, AfterValidator(check_has_orbitals)]
    frozen_core: FrozenCore = None
    scheme: Literal["polbe", "vacuum", "ee", "scf_mi"] = "polbe"
    terms: tuple[Indices, ...] = ()
    env_method: MeanField = Field(default_factory=lambda: find_method("PBE"))
    env_basis: Basis = "def2-SV(P)"
    embedding: Embedding = "exact"
    charges: Charges = "fitted"
    ghost_basis: GhostBasis | None = None

    @property
    def has_environment(self) -> bool:
        return self.scheme in ("polbe", "ee")

    def check(self, molecule: Molecule) -> None:
        super().check(molecule)
        count = len(self.fragments)
        if self.relativistic:
            raise InputError("the many-body terms have no X2C", ("relativistic",))
        if self.solvent:
            raise InputError("the many-body terms take no solvent", ("solvent",))
        if any(len(set(term)) < len(term) or term[-1] >= count for term in self.terms):
            raise InputError(f"a term is a set of the fragments 0 to {count - 1}", ("terms",))
        if not (self.terms or self.has_environment):
            raise InputError(f"the scheme {self.scheme} has no environment, so give its terms", ("terms",))
        if self.scheme == "scf_mi" and any(len(term) < count for term in self.terms):
            raise InputError("SCF-MI has one term, of all the fragments", ("terms",))
        if self.scheme == "scf_mi":
            check_self_consistent(self.method)
        if self.ghost_basis and self.scheme != "vacuum":
            raise InputError("only the vacuum scheme has ghost atoms", ("ghost_basis",))
        if self.integrals == "auto" or (self.embedding != "exact" and self.integrals != "fitted"):
            raise InputError(
                "name one kind of integrals; only the exact embedding goes without 'fitted'", ("integrals",)
            )
        if self.embedding == "linear":
            check_linear(self, self.method)
        self.check_charges(molecule)

    def check_charges(self, molecule: Molecule) -> None:
        if isinstance(self.charges, tuple) and len(self.charges) != len(molecule.symbols):
            raise InputError(f"{len(self.charges)} charges do not go with {len(molecule.symbols)} atoms", ("charges",))
        if isinstance(self.charges, dict) and (missing := sorted(set(molecule.symbols) - set(self.charges))):
            raise InputError(f"no charge is given for {', '.join(missing)}", ("charges",))


Task = EnergyTask | OptimizeTask | FragmentTask
