"""The functional groups that bind to a metal as anions. Valences alone cannot tell them from neutral quinoid forms."""

from aiida_qcpair.model.shape.crystal import Crystal, Site

_SINGLE_CO = 1.30  # Å. An alkoxide's bond is longer, and a ketone's shorter.
_LONGEST_AROMATIC = 1.46  # Å. A quinone's ring has longer bonds.
_SHORTEST_PHENOLATE = 1.27  # Å


def carboxylate_of(crystal: Crystal, carbon: Site) -> list[Site]:
    """The two oxygens, if this is the carbon of a carboxylate."""
    partners = crystal.partners(carbon)
    oxygens = [x for x in partners if crystal.symbol(x) == "O" and len(crystal.partners(x)) == 1]
    return oxygens if (crystal.symbol(carbon), len(partners), len(oxygens)) == ("C", 3, 2) else []


def is_alkoxide(crystal: Crystal, site: Site) -> bool:
    """Phenolates and thiophenolates count too."""
    partners = crystal.partners(site)
    if crystal.symbol(site) not in ("O", "S") or list(map(crystal.symbol, partners)) != ["C"]:
        return False
    (carbon,) = partners
    if sum(crystal.symbol(x) == "O" for x in crystal.partners(carbon)) > 1 or not crystal.metals_on(site):
        return False
    length = crystal.distance(site, carbon)
    is_on_benzene = any(
        all(
            crystal.symbol(x) == "C" and crystal.distance(x, ring[n - 1]) < _LONGEST_AROMATIC
            for n, x in enumerate(ring)
        )
        for ring in _rings(crystal, carbon, 6)
    )
    return (is_on_benzene and length > _SHORTEST_PHENOLATE) or (crystal.symbol(site) == "O" and length > _SINGLE_CO)


def azolate_of(crystal: Crystal, site: Site) -> list[Site]:
    """The nitrogens, if this is one of an imidazolate, a pyrazolate, a triazolate or a tetrazolate.

    Such a ring of five has no atom that gives it a lone pair, so it is aromatic only as an anion. A ring with one
    nitrogen is left to the valences, since only two of a porphyrin's four are anions.
    """
    for ring in _rings(crystal, site, 5) if crystal.symbol(site) == "N" else ():
        nitrogens = [x for x in ring if crystal.symbol(x) == "N"]
        if len(nitrogens) > 1 and all(
            len(crystal.partners(x)) == {"N": 2, "C": 3}.get(crystal.symbol(x)) for x in ring
        ):
            return sorted(nitrogens)
    return []


def _rings(crystal: Crystal, start: Site, size: int) -> list[list[Site]]:
    paths = [[start]]
    for _ in range(size - 1):
        paths = [[*path, x] for path in paths for x in crystal.partners(path[-1]) if x not in path]
    return [path for path in paths if start in crystal.partners(path[-1])]
