"""Find, before anything is submitted, what a job would refuse."""

from aiida_qcpair.chemistry.basis import build_mole
from aiida_qcpair.chemistry.dispersion import dispersion
from aiida_qcpair.chemistry.functional import functional_of
from aiida_qcpair.chemistry.many_body.levels import check_same_cores
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.methods import Method
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.outcomes import ComputeError
from aiida_qcpair.model.tasks import Basis, Numerics


def check_basis(molecule: Molecule, numerics: Numerics) -> None:
    build_mole(molecule, numerics.basis, numerics.cartesian)


def check_method(molecule: Molecule, method: Method, may_be_undefined: bool = True) -> None:
    functional_of(method)
    try:
        dispersion(method, molecule)
    except ComputeError as error:
        if not may_be_undefined:
            raise InputError(str(error)) from None


def check_environment_basis(molecule: Molecule, numerics: Numerics, basis: Basis) -> None:
    check_same_cores(*(build_mole(molecule, each, numerics.cartesian) for each in (numerics.basis, basis)))
