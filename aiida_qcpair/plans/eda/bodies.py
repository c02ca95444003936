"""Each term of a cluster's decomposition, divided into what its pairs give, what its triples add, and so on."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from aiida_qcpair.model.errors import InputError

Members = tuple[int, ...]  # Fragments, counted from 0.
Terms = Mapping[str, float | None]

_MOST_SUBSETS = 5_000


def subsets(fragments: int, bodies: int | None) -> Iterator[Members]:
    """Those that need a decomposition of their own, which the whole cluster has already."""
    sizes = range(2, min(bodies or 0, fragments - 1) + 1)
    if (count := sum(math.comb(fragments, size) for size in sizes)) > _MOST_SUBSETS:
        message = f"{fragments} fragments make {count:,} decompositions, and the limit is {_MOST_SUBSETS:,}"
        raise InputError(f"{message}; take fewer bodies, or larger fragments", ("many_body",))
    return (each for size in sizes for each in combinations(range(fragments), size))


def subset_label(members: Members, species: str) -> str:
    return f"part_{'_'.join(str(each + 1) for each in members)}_of_{species}"


def by_bodies(whole: Terms, parts: Mapping[Members, Terms], fragments: int, bodies: int) -> dict[str, Terms]:
    """Under "2", "3" and so on, and under "rest" what they leave of the whole.

    With S_k the sum over all sets of k out of N, the n-body part is Σ_k (−1)^(n−k) C(N−k, n−k) S_k.
    """
    names, known = list(whole), {**parts, tuple(range(fragments)): whole}
    sums = {
        size: np.array([[each[name] for name in names] for x, each in known.items() if len(x) == size], float).sum(
            axis=0
        )
        for size in range(2, min(bodies, fragments) + 1)
    }
    found = {
        str(n): np.sum([(-1) ** (n - k) * math.comb(fragments - k, n - k) * sums[k] for k in range(2, n + 1)], axis=0)
        for n in sums
    }
    found["rest"] = np.array([whole[name] for name in names], float) - np.sum(list(found.values()), axis=0)
    return {
        key: {name: None if np.isnan(x) else float(x) for name, x in zip(names, values, strict=True)}
        for key, values in found.items()
    }
