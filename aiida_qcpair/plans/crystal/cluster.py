"""A site of a crystal as a complex: capped with hydrogen, with its outer atoms fixed and a guest beside it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PositiveInt

from aiida_qcpair.model import elements
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.molecule import formula
from aiida_qcpair.model.record import Record
from aiida_qcpair.model.shape.crystal import Crystal, Site, named
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.plans.crystal import charges
from aiida_qcpair.plans.crystal.charges import Ligand
from aiida_qcpair.plans.crystal.guest import FARTHEST, placed_guest
from aiida_qcpair.plans.crystal.selection import centre_of, whole_ligands, within_radius

_TO_HYDROGEN = {"C": 1.09, "N": 1.01, "O": 0.97}  # Å. X-rays find these bonds too short.


class Cut(Record):
    """What to cut out. The charge and the multiplicity are the cluster's."""

    centre: str | None = None
    radius: Annotated[float, Field(gt=0, le=15)] | None = None  # Å; without it, whole ligands
    charge: int | None = None
    multiplicity: PositiveInt | Literal["auto"] | None = None
    guest: str = "H2"
    remove_solvent: bool = False


@dataclass(frozen=True)
class Cluster:
    complex: Complex
    notes: list[str]

    def to_xyz(self) -> str:
        system, molecule = self.complex.system, self.complex.molecule
        keys = {
            "charge": molecule.charge,
            "multiplicity": "auto" if system.compare_spins else molecule.multiplicity,
            "fragments": f"{len(self.complex.host.atoms)},{len(self.complex.guest.atoms)}",
            "fragment_charges": f"{molecule.charge},0",
            "anchor": 1,
            "fixed": ",".join(map(str, system.fixed)),
        }
        if not system.compare_spins:
            keys["fragment_multiplicities"] = f"{molecule.multiplicity},1"
        rows = (
            f"{x:2} {y[0]:12.6f} {y[1]:12.6f} {y[2]:12.6f}"
            for x, y in zip(molecule.symbols, molecule.positions, strict=True)
        )
        comment = " ".join(f"{key}={value}" for key, value in keys.items() if value != "")
        return "\n".join([str(len(molecule.symbols)), comment, *rows, ""])


def cluster_of(crystal: Crystal, cut: Cut) -> Cluster:
    """The centre is atom 1, at the origin. It, its neighbours, their hydrogens and the added protons are free."""
    notes = []
    if cut.remove_solvent and (solvent := charges.solvent_atoms(crystal)):
        notes.append(f"the solvent atoms {named(crystal.labels[x] for x in solvent)} were taken out")
        if len(solvent) == len(crystal.symbols):
            raise InputError("nothing is left of this crystal without its free molecules", ("remove_solvent",))
        crystal = crystal.without(solvent)
    centre = centre_of(crystal, cut.centre)
    sites = within_radius(crystal, centre, cut.radius) if cut.radius else whole_ligands(crystal, centre)
    metals, ligands = [x for x in sites if crystal.is_metal(x)], _ligands(crystal, sites)
    state = charges.oxidation_state(crystal) if metals else 0
    bare = None if state is None else state * len(metals) + sum(each.charge or 0 for each in ligands)
    protons = _protons(crystal, sites, ligands, None if bare is None else -bare)
    charge = _charge(cut, None if bare is None else bare + len(protons), notes)
    if metals and state is not None:
        notes.insert(0, f"the crystal is neutral with {crystal.symbol(metals[0])} in oxidation state {state}")
    caps = [(x, y) for x in sites for y in crystal.neighbours(x) if y not in sites and not crystal.is_metal(y)]
    notes.append(
        f"{len(caps)} covalent bonds were capped with hydrogen, and {len(protons)} bonds to metals with protons"
    )
    symbols = [*map(crystal.symbol, sites), *"H" * (len(caps) + len(protons))]
    positions = [_position(crystal, x) for x in sites] + [_hydrogen(crystal, *bond) for bond in caps + protons]
    first_shell = {centre, *crystal.neighbours(centre)}
    owners = [crystal.neighbours(x)[0] if crystal.symbol(x) == "H" and crystal.neighbours(x) else x for x in sites]
    fixed = [n for n, site in enumerate(owners + [x for x, _ in caps], 1) if site not in first_shell]
    # The guest has to fit into the pore too, and not only beside the cluster.
    outside = [x for x in crystal.around(centre, FARTHEST + 3) if x not in sites]
    obstacles = np.reshape([*positions[1:], *map(crystal.position, outside)], (-1, 3)) - positions[0]
    others = [*symbols[1:], *map(crystal.symbol, outside)]
    guest, placed, touches = placed_guest(cut.guest, symbols[0], others, obstacles)
    if not touches:
        notes.append(f"{crystal.labels[centre[0]]} has no open site, so the guest lies in the nearest free space")
    multiplicity = cut.multiplicity or _plain_multiplicity(symbols, charge, [crystal.symbol(x) for x in metals], state)
    described = {"charge": charge, "multiplicity": multiplicity, "anchor": [1], "fixed": fixed}
    described |= {"fragments": [len(symbols), len(guest)], "fragment_charges": [charge, 0]}
    described |= {} if multiplicity == "auto" else {"fragment_multiplicities": [multiplicity, 1]}
    everything = (np.vstack([np.array(positions) - positions[0], placed]).round(6) + 0.0).tolist()
    return Cluster(Complex.of(System.parse(described), [*symbols, *guest], everything), notes)


def _ligands(crystal: Crystal, sites: Sequence[Site]) -> list[Ligand]:
    left, ligands = dict.fromkeys(x for x in sites if not crystal.is_metal(x)), []
    while left:
        piece = crystal.piece(next(iter(left)), left.__contains__, len(sites)) or []
        left = {site: None for site in left if site not in piece}
        ligands.append(charges.ligand_of(crystal, piece))
        if charges.is_bare_water(crystal, piece):
            raise InputError(
                f"{crystal.labels[piece[0][0]]} looks like water without its hydrogens; add them, or remove the solvent"
            )
        if ligands[-1].charge is None:
            what, labels = formula(map(crystal.symbol, piece)), named(crystal.labels[x[0]] for x in piece)
            raise InputError(f"no valences fit the ligand {what} ({labels}); are its hydrogens in the file?")
    return ligands


def _protons(
    crystal: Crystal, sites: Sequence[Site], ligands: Sequence[Ligand], wanted: int | None
) -> list[tuple[Site, Site]]:
    """The cut bonds to metals that get a proton. Each ligand's claim is its charge's share in such bonds."""
    claims, total = [], 0.0
    for ligand in ligands:
        cut: Mapping[Site, list[Site]] = {x: [y for y in crystal.metals_on(x) if y not in sites] for x in ligand.sites}
        share = len(ligand.acids[0]) * sum(map(len, cut.values())) / max(1, sum(len(crystal.metals_on(x)) for x in cut))
        # The atoms that have lost all their metals come first.
        losses = {x: len(y) / len(crystal.metals_on(x)) for x, y in cut.items() if y}
        acid = max(ligand.acids, key=lambda atoms: sum(losses.get(x, 0) for x in atoms))
        bonds = [(x, cut[x].pop()) for x in sorted(acid, key=lambda x: -losses.get(x, 0)) if cut[x]]
        claims += [(share - place, bond) for place, bond in enumerate(bonds)]
        total += share
    claims.sort(key=lambda claim: -round(claim[0], 6))
    return [bond for _, bond in claims[: max(0, round(total) if wanted is None else wanted)]]


def _charge(cut: Cut, deduced: int | None, notes: list[str]) -> int:
    if cut.charge is None and deduced is None:
        message = "the metals' oxidation states are not plain in this crystal; give the charge of the capped cluster"
        raise InputError(message, ("charge",))
    if deduced is None:
        notes.append("the charge is as given, and could not be checked; see that it fits the formula")
    elif cut.charge not in (None, deduced):
        notes.append(f"the charge is {cut.charge} as given, but the formal charges add up to {deduced}")
    return deduced or 0 if cut.charge is None else cut.charge


def _plain_multiplicity(symbols: Sequence[str], charge: int, metals: Sequence[str], state: int | None) -> int:
    for metal in dict.fromkeys(metals):
        outer = elements.number(metal) - elements.noble_core(metal) - (state or 0)
        has_f_shell = 58 <= elements.number(metal) <= 70 or elements.number(metal) > 90
        is_closed = state is not None and outer in ((0, 14, 24) if elements.period(metal) == 6 else (0, 10))
        if (elements.can_have_open_d_shell(metal) or has_f_shell) and not is_closed:
            raise InputError(f"with {metal} the spin is not plain; give the multiplicity, or auto", ("multiplicity",))
    if (sum(map(elements.number, symbols)) - charge) % 2:
        raise InputError(
            f"{formula(symbols)} of charge {charge} is a radical; if so, give its multiplicity", ("multiplicity",)
        )
    return 1


def _position(crystal: Crystal, site: Site) -> np.ndarray:
    partners = crystal.neighbours(site)
    if crystal.symbol(site) == "H" and len(partners) == 1 and crystal.symbol(partners[0]) in _TO_HYDROGEN:
        return _hydrogen(crystal, partners[0], site)
    return crystal.position(site)


def _hydrogen(crystal: Crystal, on: Site, towards: Site) -> np.ndarray:
    length = _TO_HYDROGEN.get(crystal.symbol(on), elements.covalent_radius(crystal.symbol(on)) + 0.35)
    return crystal.position(on) + (crystal.position(towards) - crystal.position(on)) * length / crystal.distance(
        on, towards
    )
