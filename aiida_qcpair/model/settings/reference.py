"""The choices of the CCSD(T)/CBS reference."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from aiida_qcpair.model.contract.tasks import (
    HIGHER_ORDER_BASIS,
    Basis,
)
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.molecule import Element
from aiida_qcpair.model.record import Record

Cardinal = Annotated[int, Field(ge=2, le=5)]  # 2 is double zeta.


class FocalPoint(Record):
    """The basis sets of the CCSD(T)/CBS reference."""

    coupled_cluster: Cardinal = 3
    extrapolation: tuple[Cardinal, Cardinal] = (4, 5)
    families: dict[Element, str] = {}  # Such as "aug-cc-pVnZ", to replace the rule for that element.
    integrals: Literal["exact", "corrected", "fitted"] = "corrected"  # In the extrapolation; CCSD(T) is always exact.
    higher_order: bool = False  # Add CCSDT(Q) − CCSD(T).
    higher_order_basis: Basis = HIGHER_ORDER_BASIS

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.extrapolation[0] >= self.extrapolation[1] or self.coupled_cluster > self.extrapolation[1]:
            raise InputError("the extrapolation must go up, to a basis no smaller than CCSD(T)'s", ("extrapolation",))
        for symbol, family in self.families.items():
            if "nZ" not in family:
                raise InputError(f"{family!r} must have nZ for its size, as in cc-pVnZ", ("families", symbol))
        return self
