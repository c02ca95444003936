"""The settings of a many-body expansion."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt

from aiida_qcpair.model.contract import tasks
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.methods.table import find_method
from aiida_qcpair.model.record import COMMA_LIST
from aiida_qcpair.model.settings.clusters import Cutoff, Levels
from aiida_qcpair.model.settings.groups import MethodSettings, ReferenceSettings
from aiida_qcpair.model.settings.protocols import Keys

Scheme = Literal["polbe", "vacuum", "ee", "scf_mi", "scf"]
Schemes = Annotated[
    tuple[Annotated[Scheme, BeforeValidator(lambda name: str(name).lower().replace("-", "_"))], ...],
    Field(min_length=1),
    COMMA_LIST,
    AfterValidator(lambda schemes: tuple(dict.fromkeys(schemes))),
]


class ExpansionSettings(MethodSettings, ReferenceSettings):
    fixed = frozenset({"relativistic"})
    protocol_changes = {
        "stringent": {"methods": ["wB97M-V"], "basis": "def2-TZVPPD"},
        "balanced": {"cutoff": "auto"},
        "fast": {"basis": "def2-SVPD", "cutoff": "auto"},
    }

    counterpoise: bool = False
    schemes: Schemes = ("polbe",)
    order: PositiveInt = 2
    cutoff: Cutoff = None
    levels: Levels = ()
    env_method: tasks.MeanField = Field(default_factory=lambda: find_method("PBE"))
    env_basis: tasks.Basis = "def2-SV(P)"
    embedding: tasks.Embedding | Literal["auto"] = "exact"
    charges: tasks.Charges = "fitted"
    counterpoise_basis: tasks.GhostBasis = "nmer"

    @property
    def keys_in_use(self) -> set[str]:
        return self.study_keys() - (set() if any(each.is_reference for each in self.levels) else {"reference"})

    def basis_sets(self) -> dict[str, tasks.Basis]:
        return super().basis_sets() | ({"env_basis": self.env_basis} if "polbe" in self.schemes else {})

    def checked(self, overrides: Keys) -> Self:
        super().checked(overrides)
        self.check_methods(tasks.check_self_consistent if "scf_mi" in self.schemes else tasks.check_has_orbitals)
        if self.levels and "scf_mi" in self.schemes:
            message = "SCF-MI lacks charge transfer, which the terms of the levels would take from it"
            raise InputError(message, ("levels",))
        if "reference" in overrides and "reference" not in self.keys_in_use:
            raise InputError("this has no effect unless CCSD(T)/CBS is among the levels", ("reference",))
        if self.counterpoise and not {"vacuum", "scf"} & set(self.schemes):
            raise InputError("only the schemes vacuum and scf have a counterpoise correction", ("counterpoise",))
        if "counterpoise_basis" in overrides and not self.counterpoise:
            raise InputError("this has no effect without counterpoise; ask for that too", ("counterpoise_basis",))
        for method in self.methods if self.embedding == "linear" else ():
            tasks.check_linear(self, method)
        # The fast forms exist only with fitted integrals, so whichever of the two was asked for decides the other.
        if "embedding" not in overrides or self.embedding == "auto":
            return self.replace(embedding="auto" if self.integrals == "fitted" else "exact")
        if self.embedding != "exact" and overrides.get("integrals", "fitted") != "fitted":
            raise InputError(f"the {self.embedding} embedding needs fitted integrals", ("integrals",))
        return self.replace(integrals="fitted") if self.embedding != "exact" else self
