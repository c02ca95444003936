"""What the tasks of a curve are told, so that all its molecules and methods are in the state that was asked for."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from aiida_qcpair.model import elements
from aiida_qcpair.model.electron_transfer import can_jump
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.model.molecule import Molecule, Part, parts_among
from aiida_qcpair.model.shape.motions import rigid_motions
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.requests import Request

# Angular points on every atom. With 302, the grid of He alone moves O(³P)–He by 0.06 kJ/mol as the complex turns.
_BESIDE_A_TURNING_SHELL = 590


def _may_turn(molecule: Molecule) -> bool:
    """Whether it is an atom or a straight radical with a p shell."""
    has_p_shell = molecule.unpaired_electrons and any(map(elements.is_in_p_block, molecule.real_symbols))
    if not has_p_shell or molecule.has_open_d_shell:
        return False
    return rigid_motions(molecule.coordinates[molecule.real_atoms]).shape[1] < 6


def grid_for(grid: tuple[int, int], molecules: Iterable[Molecule]) -> tuple[int, int]:
    """The grid, made finer if one of the molecules has a p shell that may turn."""
    return (grid[0], max(grid[1], _BESIDE_A_TURNING_SHELL)) if any(map(_may_turn, molecules)) else grid


def grid_of_fragments(complex_: Complex, grid: tuple[int, int], method: Method) -> dict[str, Any]:
    """The keys of a decomposition's or an expansion's tasks with which no open shell's direction meets the grid's."""
    radicals = open_fragments(complex_) if method.rung != "wavefunction" else []
    turning = {x for each in filter(_may_turn, radicals) for x in each.symbols if elements.is_in_p_block(x)}
    turning |= {x for each in radicals for x in each.symbols if elements.can_have_open_d_shell(x)}
    return {"grid": grid_for(grid, radicals), "turning_elements": sorted(turning)}


def open_fragments(complex_: Complex) -> list[Molecule]:
    return [complex_.part(each) for each in complex_.fragments if each.multiplicity > 1]


def in_their_states(curve: Curve, requests: Sequence[Request]) -> list[Request]:
    minimum = curve.species.get("complex_1")
    complex_ = Complex.of(curve.system, minimum.symbols, minimum.positions) if minimum else None
    divided = _divided(complex_, each_guest=any(point.guest for point in curve.points)) if complex_ else []
    radicals = open_fragments(complex_) if complex_ else list(curve.species.values())
    told = []
    for request in requests:
        changes = _open_shell(curve, request) | {"fragments": _fragments(request.molecule, divided)}
        if request.step == "methods":
            changes["grid"] = grid_for(request.task.grid, radicals)
        told.append(dataclasses.replace(request, task=request.task.replace(**changes)))
    return told


def _divided(complex_: Complex, each_guest: bool) -> list[tuple[Molecule, Sequence[Part]]]:
    """The complex and each of its hosts, with their fragments."""
    try:
        parts = complex_.parts()
    except InputError:  # Bonds have paired the fragments' spins, and no determinant has them apart.
        return []
    hosts = [each.host for each in (complex_.with_each_guest() if each_guest else [complex_])]
    return [(complex_.molecule, parts), *((complex_.part(x), parts_among(parts, x.atoms)) for x in hosts)]


def _fragments(molecule: Molecule, divided: Sequence[tuple[Molecule, Sequence[Part]]]) -> tuple[Part, ...]:
    """Those that the job must watch. Where no electron can jump they are left out, so that they are in no key."""
    for like, parts in divided:
        if (like.real_symbols, like.charge, like.multiplicity) == (
            molecule.real_symbols,
            molecule.charge,
            molecule.multiplicity,
        ):
            own = parts_among(parts, like.real_atoms, molecule.real_atoms)
            return own if can_jump(molecule, own) else ()
    return ()


def _open_shell(curve: Curve, request: Request) -> dict[str, Any]:
    """An open shell takes its state from r_eq at every other point. An open d shell's is the optimisation's choice."""
    molecule, is_complex = request.molecule, request.species.startswith("complex_")
    if not molecule.unpaired_electrons:
        return {}
    changes: dict[str, Any] = {"turning_shells": True}
    if is_complex and request.species != "complex_1":
        changes["state_from"] = (
            np.round(curve.species["complex_1"].coordinates - molecule.coordinates, 7) + 0.0
        ).tolist()
    if molecule.has_open_d_shell:
        chosen = curve.occupations.get("complex" if is_complex else "host" * _is_relaxed_host(curve, molecule))
        changes |= {"occupations": chosen} if chosen else {"search_states": True}
    return changes


def _is_relaxed_host(curve: Curve, molecule: Molecule) -> bool:
    """But for ghost atoms. An atom or a rigid host is that as it lies in the complex, too."""
    alone = molecule.without_ghosts()
    return "relaxed_host" in curve.species and alone.identity == curve.species["relaxed_host"].identity
