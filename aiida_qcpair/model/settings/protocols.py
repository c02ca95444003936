"""The settings of a study, and the protocols that fill them in."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Literal

import yaml
from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt

from aiida_qcpair.model.contract.tasks import (
    Basis,
    Charges,
    Embedding,
    GhostBasis,
    MeanField,
    Numerics,
    Optimization,
    Polarization,
    basis_of,
    check_has_orbitals,
    check_linear,
    check_self_consistent,
)
from aiida_qcpair.model.errors import InputError, unknown
from aiida_qcpair.model.limits import LIMITS
from aiida_qcpair.model.methods.table import Method, Methods, find_method
from aiida_qcpair.model.molecule import Element
from aiida_qcpair.model.record import COMMA_LIST, Record
from aiida_qcpair.model.settings.clusters import Cutoff, Levels
from aiida_qcpair.model.settings.customary import Customary
from aiida_qcpair.model.settings.reference import FocalPoint, Relativistic
from aiida_qcpair.model.settings.thermo import Isotopes, Temperatures

PROTOCOLS = ("fast", "balanced", "stringent")
DEFAULT_PROTOCOL = "balanced"

# r_eq is always among the scales, since the metrics weigh each point by the curve's depth there.
Scales = Annotated[
    tuple[Annotated[float, Field(ge=0.3, le=20)], ...],
    Field(max_length=LIMITS["scales"]),
    COMMA_LIST,
    AfterValidator(lambda scales: tuple(sorted({round(scale, 6) for scale in scales} | {1.0}))),
]
Scheme = Literal["polbe", "vacuum", "ee", "scf_mi", "scf"]
Schemes = Annotated[
    tuple[Annotated[Scheme, BeforeValidator(lambda name: str(name).lower().replace("-", "_"))], ...],
    Field(min_length=1),
    COMMA_LIST,
    AfterValidator(lambda schemes: tuple(dict.fromkeys(schemes))),
]


def _check_pressures(pressures: tuple[float, float]) -> tuple[float, float]:
    if pressures[0] == pressures[1]:
        raise InputError("the two pressures must differ")
    return min(pressures), max(pressures)


Pressures = Annotated[tuple[PositiveFloat, PositiveFloat], COMMA_LIST, AfterValidator(_check_pressures)]  # bar


class Storage(Record):
    """The conditions under which a site takes up hydrogen and gives it back."""

    entropy: Annotated[float, Field(ge=-1000, le=0)]  # J/(mol K), of binding from the gas at 1 bar
    temperature: Annotated[float, Field(ge=1, le=5000)] = 298.15  # K
    pressures: Pressures = (5, 100)


class Settings(Numerics):
    """The keys of `Numerics` are those of the methods that are asked for."""

    protocol: str = ""  # Only a note of where the settings started.
    methods: Methods
    # For the methods, the geometries and the reference alike. "auto" is what the reference's recipe has; `energy` and
    # `eda` have no reference, and so no X2C.
    relativistic: Relativistic = "auto"  # type: ignore[assignment]
    frozen_core: bool | dict[Element, NonNegativeInt] | None = None
    optimize: bool = True
    starts: Annotated[int, Field(ge=1, le=100)] = 1  # Places and orientations of the guest, the given one among them.
    scales: Scales
    counterpoise: bool = False
    geometry: Optimization
    reference: FocalPoint
    each_guest: bool = False
    blend_bands: bool = True
    rank_by: Literal["regmape", "wregmape", "rmse", "mae"] = "regmape"
    rank_hf_and_mp2: bool = False
    published: Literal["h2bind275", "h2bind78x7"] | None = None
    customary: Customary | None = None
    capacity: Storage | None = None
    energy_from: Literal["reference", "methods"] = "reference"  # Of a thermochemistry. Naming methods chooses them.
    temperatures: Temperatures = (298.15,)  # K
    pressures: Pressures = (5, 100)
    isotopes: Isotopes = {}
    polarization: Polarization = "ferf"
    dispersion_free: MeanField = Field(default_factory=lambda: find_method("HF"))
    distortion: bool = False
    adiabatic: bool = False
    frequencies: bool = False
    forward_backward: bool = False
    unrestricted: bool = False
    many_body: Annotated[int, Field(ge=2, le=4)] | None = None  # Divide each term into parts, up to so many bodies.
    schemes: Schemes = ("polbe",)
    order: PositiveInt = 2
    cutoff: Cutoff = None
    levels: Levels = ()
    env_method: MeanField = Field(default_factory=lambda: find_method("PBE"))
    env_basis: Basis = "def2-SV(P)"
    embedding: Embedding | Literal["auto"] = "exact"
    charges: Charges = "fitted"
    counterpoise_basis: GhostBasis = "nmer"

    @property
    def numerics(self) -> Numerics:
        own = {key: getattr(self, key) for key in Numerics.model_fields}
        return Numerics(**own | {"relativistic": self.relativistic is True})

    def keys_in_use(self, workflow: str) -> set[str]:
        """Those of the workflow's keys that bear on its results. A thermochemistry has methods or a reference."""
        if workflow == "mbe" and not any(each.is_reference for each in self.levels):
            return KEYS_BY_WORKFLOW[workflow] - {"reference"}
        unused = {"reference"} if self.energy_from == "methods" else _METHOD_KEYS
        return KEYS_BY_WORKFLOW[workflow] - (unused if workflow == "thermo" else set())

    def check_elements(self, symbols: Iterable[str], workflow: str) -> None:
        """Raise if a basis that is given by element leaves one out."""
        used = {"basis": self.basis, "geometry": self.geometry.basis}
        if "polbe" in self.schemes:
            used["env_basis"] = self.env_basis
        for key in used.keys() & self.keys_in_use(workflow):
            for symbol in symbols:
                try:
                    basis_of(used[key], symbol)
                except InputError as error:
                    raise InputError(str(error), (key,)) from None


_NUMERICS_KEYS = Numerics.model_fields.keys() - {"relativistic"}
_METHOD_KEYS = {*_NUMERICS_KEYS, "methods", "frozen_core"}
_POINT_KEYS = {"counterpoise", "each_guest"}
_SCAN_KEYS = _POINT_KEYS | {"optimize", "starts", "scales", "geometry"}
_RANKING_KEYS = {"reference", "blend_bands", "rank_by", "rank_hf_and_mp2"}
_FRAGMENT_KEYS = {*_NUMERICS_KEYS, "methods", "counterpoise"}
KEYS_BY_WORKFLOW = {
    "benchmark": _METHOD_KEYS | _SCAN_KEYS | _RANKING_KEYS | {"published", "capacity"},
    "reactions": _METHOD_KEYS | _RANKING_KEYS | {"customary"},
    "energy": _METHOD_KEYS,
    "reference": _POINT_KEYS | {"reference", "scf_tolerance", "scf_max_steps"},
    "scan": _SCAN_KEYS,
    "sweep": _METHOD_KEYS | _POINT_KEYS,
    "thermo": _METHOD_KEYS | {"optimize", "starts", "geometry", "reference", "temperatures", "pressures", "isotopes"},
    "eda": _FRAGMENT_KEYS
    | {"scales", "geometry", "polarization", "dispersion_free", "distortion", "unrestricted"}
    | {"adiabatic", "frequencies", "forward_backward", "many_body"},
    "mbe": _FRAGMENT_KEYS
    | {"schemes", "order", "cutoff", "env_method", "env_basis", "embedding", "charges", "counterpoise_basis"}
    | {"levels", "frozen_core", "reference"},
}
KEYS_BY_WORKFLOW |= {name: keys | {"relativistic"} for name, keys in KEYS_BY_WORKFLOW.items() if name != "mbe"}
ENTRY_POINTS = {name: f"qcpair.{name}" for name in KEYS_BY_WORKFLOW} | {
    "energy": "qcpair.single_point",
    "mbe": "qcpair.many_body",
}
ALL_KEYS = set().union(*KEYS_BY_WORKFLOW.values())
RELAXATION_KEYS = ("max_gradient", "max_steps", "check_minimum")


@cache
def _protocols() -> dict[str, Any]:
    return yaml.safe_load(files(__package__).joinpath("protocols.yaml").read_text(encoding="utf-8"))


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes`; the two sections change key by key."""
    result = {**base, **changes}
    for section in ("geometry", "reference"):
        if isinstance(base.get(section), Mapping) and isinstance(changes.get(section), Mapping):
            result[section] = {**base[section], **changes[section]}
    return result


def settings_for(workflow: str, protocol: str | None = None, overrides: Mapping[str, Any] | None = None) -> Settings:
    protocol, overrides = protocol or DEFAULT_PROTOCOL, overrides or {}
    if protocol not in PROTOCOLS:
        raise InputError(unknown("protocol", protocol, PROTOCOLS), ("protocol",))
    for key in overrides:
        if key not in ALL_KEYS:
            raise InputError(unknown("key", key, KEYS_BY_WORKFLOW[workflow]), (key,))
        if key not in KEYS_BY_WORKFLOW[workflow]:
            raise InputError(f"the key {key!r} means nothing to the {workflow} workflow", (key,))
    data = merged(_protocols()["stringent"], _protocols()[protocol])
    changes = _protocols()["workflows"].get(workflow, {})
    data = merged(merged(data, changes.get("stringent", {})), changes.get(protocol, {}))
    if workflow == "eda" and overrides.get("adiabatic") and protocol != "fast":
        # Here the geometry is a result, and the frozen surface is flat.
        data = merged(data, {"geometry": {"max_gradient": Optimization.model_fields["max_gradient"].default}})
    if workflow == "energy" and data["integrals"] == "corrected":
        data.update(integrals="auto", scf_tolerance=1e-7)  # In a total energy, errors have nothing to cancel against.
    if isinstance(sizes := overrides.get("reference"), Mapping) and sizes.keys() & {"extrapolation", "coupled_cluster"}:
        data = merged(data, {"reference": {"diffuse_extrapolation": None}})  # The user's sizes hold in either recipe.
    if isinstance(sizes, Mapping) and "recipe" in sizes:
        data = merged(data, {"reference": {"converged_for_anions": False}})  # So does the user's recipe.
    settings = Settings.parse({**merged(data, overrides), "protocol": protocol})
    if workflow != "energy" and settings.integrals == "auto":
        raise InputError("'auto' could treat a complex and its parts differently; choose one kind", ("integrals",))
    if settings.starts > 1 and not settings.optimize:
        raise InputError("several starts need an optimisation, and the complex is to be taken as it is", ("starts",))
    _check_relativity(settings)
    if workflow == "eda":
        _check_decomposition(settings, overrides)
    if workflow == "thermo":
        return _for_thermochemistry(settings, overrides)
    return _for_expansion(settings, overrides) if workflow == "mbe" else settings


def _check_relativity(settings: Settings) -> None:
    if "relativistic" in settings.geometry.model_fields_set:
        message = "the geometries have the study's Hamiltonian; give `relativistic` beside `geometry`, and not in it"
        raise InputError(message, ("geometry", "relativistic"))
    if not isinstance(rungs := settings.reference.recipe, str):
        has_rung = any(each.correction == "relativistic" for each in rungs)
        if settings.relativistic not in ("auto", has_rung):
            message = f"the reference's recipe has {'a' if has_rung else 'no'} relativistic rung, which decides this"
            raise InputError(message, ("relativistic",))


def _check_methods(settings: Settings, check: Callable[[Method], Method]) -> None:
    for index, method in enumerate(settings.methods):
        try:
            check(method)
        except InputError as error:
            raise InputError(str(error), ("methods", index)) from None


def _check_decomposition(settings: Settings, overrides: Mapping[str, Any]) -> None:
    _check_methods(settings, check_self_consistent)
    for key in overrides.get("geometry", {}):
        if key not in RELAXATION_KEYS:
            message = f"fragments relax at the method's own level, so this takes only {', '.join(RELAXATION_KEYS)}"
            raise InputError(message, ("geometry", key))
    if settings.many_body and settings.adiabatic:
        raise InputError("this is for fixed geometries, and the adiabatic EDA relaxes them", ("many_body",))
    if settings.frequencies and not settings.adiabatic:
        raise InputError("frequencies belong to the relaxed surfaces; ask for adiabatic too", ("frequencies",))
    if settings.adiabatic and (settings.counterpoise or len(settings.scales) > 1):
        key = "counterpoise" if settings.counterpoise else "scales"
        raise InputError("this is for fixed geometries, and the adiabatic EDA relaxes them", (key,))


def _for_thermochemistry(settings: Settings, overrides: Mapping[str, Any]) -> Settings:
    if not (settings.optimize and settings.geometry.check_minimum):
        key = ("geometry", "check_minimum") if settings.optimize else ("optimize",)
        raise InputError("harmonic frequencies need a minimum, so this cannot be switched off", key)
    settings = settings.replace(energy_from="methods" if "methods" in overrides else "reference")
    for unused in sorted(overrides.keys() - settings.keys_in_use("thermo") - {"scf_tolerance", "scf_max_steps"}):
        source = "the methods that are named" if "methods" in overrides else "the reference, unless a method is named"
        raise InputError(f"this has no effect, since the energy comes from {source}", (unused,))
    return settings


def _for_expansion(settings: Settings, overrides: Mapping[str, Any]) -> Settings:
    _check_methods(settings, check_self_consistent if "scf_mi" in settings.schemes else check_has_orbitals)
    if settings.levels and "scf_mi" in settings.schemes:
        raise InputError("SCF-MI lacks charge transfer, which the terms of the levels would take from it", ("levels",))
    if "reference" in overrides and "reference" not in settings.keys_in_use("mbe"):
        raise InputError("this has no effect unless CCSD(T)/CBS is among the levels", ("reference",))
    if settings.counterpoise and not {"vacuum", "scf"} & set(settings.schemes):
        raise InputError("only the schemes vacuum and scf have a counterpoise correction", ("counterpoise",))
    if "counterpoise_basis" in overrides and not settings.counterpoise:
        raise InputError("this has no effect without counterpoise; ask for that too", ("counterpoise_basis",))
    for method in settings.methods if settings.embedding == "linear" else ():
        check_linear(settings, method)
    # The fast forms exist only with fitted integrals, so whichever of the two was asked for decides the other.
    if "embedding" not in overrides or settings.embedding == "auto":
        return settings.replace(embedding="auto" if settings.integrals == "fitted" else "exact")
    if settings.embedding != "exact" and overrides.get("integrals", "fitted") != "fitted":
        raise InputError(f"the {settings.embedding} embedding needs fitted integrals", ("integrals",))
    return settings.replace(integrals="fitted") if settings.embedding != "exact" else settings
