"""Which atoms of a crystal belong to the cluster round one of them."""

from aiida_qcpair.model.errors import InputError, unknown
from aiida_qcpair.model.shape.crystal import Crystal, Site, named
from aiida_qcpair.plans.crystal.charges import LARGEST_MOLECULE

_LARGEST_NODE = 12  # metal atoms
_BRIDGE, _LARGEST_RING = 3, 7  # atoms
# In Å. Shorter bonds are double or conjugated, and are not cut.
_SHORTEST_SINGLE = {"CC": 1.44, "CN": 1.39, "CO": 1.345, "NN": 1.38, "NO": 1.36}


def centre_of(crystal: Crystal, name: str | None) -> Site:
    """The atom with this label; or that of this element, or by default the metal, if all such atoms are equivalent."""
    sites = [x for x in crystal.cell() if crystal.labels[x[0]].lower() == str(name).lower()]
    sites = sites or [
        x for x in crystal.cell() if (crystal.symbol(x) == name.capitalize() if name else crystal.is_metal(x))
    ]
    labels = [crystal.labels[site[0]] for site in sites]
    if name and not sites:
        raise InputError(unknown("atom", name, set(crystal.labels)), ("centre",))
    if len(set(labels)) != 1:
        raise InputError(f"name the atom to cut round, one of {named(labels or crystal.labels)}", ("centre",))
    return sites[0]


def whole_ligands(crystal: Crystal, centre: Site) -> list[Site]:
    """The centre's metal node with all that binds to it. Of an endless chain or sheet of metals, the centre alone."""

    def is_ligand(site: Site) -> bool:
        return not crystal.is_metal(site)

    metals = [centre] if crystal.is_metal(centre) else []
    for metal in metals:
        bridges = crystal.within(_BRIDGE, metal, is_ligand) - {metal}
        metals += sorted({x for site in bridges for x in crystal.metals_on(site)}.difference(metals))
        if len(metals) > _LARGEST_NODE:
            del metals[1:]
            break
    chosen = dict.fromkeys(metals)
    for donor in [x for metal in metals for x in crystal.neighbours(metal)] if metals else [centre]:
        if (ligand := crystal.piece(donor, is_ligand, LARGEST_MOLECULE)) is None:
            raise InputError(
                "the covalent network here has no end, so there is no whole ligand; give a radius", ("radius",)
            )
        chosen |= dict.fromkeys(ligand)
    return list(chosen)


def within_radius(crystal: Crystal, centre: Site, radius: float) -> list[Site]:
    """What is bonded to the centre within the radius, and as much more as it takes to cut only single bonds."""
    chosen = [centre]
    for site in chosen:
        for other in (x for x in crystal.neighbours(site) if x not in chosen):
            # An atom between two of the cluster would get two caps on top of each other.
            is_shared = sum(x in chosen and not crystal.is_metal(x) for x in crystal.neighbours(other)) > 1
            is_needed = not crystal.is_metal(other) and (is_shared or not _can_cut(crystal, site, other))
            if is_needed or crystal.distance(other, centre) <= radius:
                chosen.append(other)
        if len(chosen) > LARGEST_MOLECULE:
            message = f"the cluster would have more than {LARGEST_MOLECULE} atoms before only single bonds are cut"
            raise InputError(message, ("radius",))
    return chosen


def _can_cut(crystal: Crystal, inner: Site, outer: Site) -> bool:
    beyond = [x for x in crystal.neighbours(outer) if x != inner and not crystal.is_metal(x)]
    shortest = _SHORTEST_SINGLE.get("".join(sorted(map(crystal.symbol, (inner, outer)))), 0.0)
    if crystal.is_metal(inner) or not beyond or crystal.distance(inner, outer) < shortest:
        return False
    rings = (crystal.within(_LARGEST_RING - 2, x, lambda y: y != outer and not crystal.is_metal(y)) for x in beyond)
    return not any(inner in each for each in rings)
