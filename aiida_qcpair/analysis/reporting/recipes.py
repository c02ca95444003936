"""A reference's recipe in the words of a paper's methods section."""

from collections.abc import Sequence

from aiida_qcpair.model.methods.basis_names import basis_text
from aiida_qcpair.model.results.binding import ReferenceRow
from aiida_qcpair.model.settings.groups import RecipeSettings
from aiida_qcpair.model.settings.reference import LETTERS, FocalPoint, Rung

_SHARES = {"none": "no", "half": "half the", "full": "the full"}


def _rung(rung: Rung) -> str:
    what = {"core": "the core correlation by ", "relativistic": "the X2C correction by ", None: ""}[rung.correction]
    bases = " and ".join(map(basis_text, rung.basis))
    return f"{what}{rung.method} {'extrapolated from' if len(rung.basis) > 1 else 'in'} {bases}" + (
        f" with {_SHARES[rung.counterpoise]} counterpoise correction" * (rung.counterpoise != "none")
    )


def _counterpoise(recipe: str, rows: Sequence[ReferenceRow], settings: RecipeSettings) -> str:
    if asked := settings.reference.counterpoise:
        return (
            f" They have {_SHARES[asked]} counterpoise correction"
            + " where the parts are known" * (asked != "none")
            + "."
        )
    text = ""
    if recipe == "converged" and (corrected := ["counterpoise" in (row["components"] or ()) for row in rows]).count(
        True
    ):
        where = "" if all(corrected) else " where the parts are known"
        text = f" Hartree–Fock has the full counterpoise correction{where},"
        text += " and the valence correlation half of it, or all of it with an anion."
    if getattr(settings, "counterpoise", False):  # Only a workflow with vertical points has this setting.
        return f"{text} Vertical references have the full counterpoise correction."
    return text or " They have no counterpoise correction." * (recipe != "custom")


def _local(choices: FocalPoint, has_far_pairs: bool) -> str:
    small, medium, large = (f"{LETTERS[each]}Z" for each in (choices.coupled_cluster, *choices.local_sizes))
    return (
        "in correlation-consistent basis sets that step down to DZ away from the guest, with the full counterpoise "
        f"correction: Hartree–Fock at {large}, the MP2 correlation energy of the whole cluster extrapolated from "
        f"{medium} and {large}, and CCSD(T) − MP2 for the guest and about {choices.region} of the host's nearest "
        f"orbitals at DZ{f', with the inner half of them at {small}' * (small != 'DZ')}. That difference is "
        "extrapolated to the whole host in proportion to the MP2 binding."
    ) + has_far_pairs * (
        " On the largest hosts, the MP2 energy of a far orbital with another of the host's is at DZ alone."
    )


def described(recipe: str, rows: Sequence[ReferenceRow], settings: RecipeSettings) -> str:
    """The rest of a sentence that begins "The references are focal-point sums", for the `rows` with this recipe."""
    choices = settings.reference
    if not isinstance(choices.recipe, str):
        steps = "; ".join(map(_rung, choices.recipe))
        return f"of what each method adds to the one before it: {steps}.{_counterpoise(recipe, rows, settings)}"
    if recipe == "local":
        return _local(choices, any("far_pairs" in (row.get("components") or ()) for row in rows))
    sizes = (recipe == "converged" and choices.diffuse_extrapolation) or choices.extrapolation
    small, medium, large = (f"{LETTERS[each]}Z" for each in (choices.coupled_cluster, *sizes))
    text = (
        f"in correlation-consistent basis sets{' with diffuse functions' * (recipe == 'converged')}: Hartree–Fock at "
        f"{large}, the MP2 correlation energy extrapolated from {medium} and {large}, CCSD(T) − MP2 at {small}, and, "
        "where a core was frozen, its MP2 correlation at TZ."
    )
    if extrapolated := ["coupled_cluster_limit" in (row["components"] or ()) for row in rows].count(True):
        where = "" if extrapolated == len(rows) else f" for {extrapolated} of them"
        text += f" CCSD(T) − MP2 is then extrapolated from {LETTERS[choices.coupled_cluster - 1]}Z and {small}{where}."
    if any("relativistic" in (row["components"] or ()) for row in rows):
        text += f" Scalar relativity from potassium on is the spin-free X2C correction in uncontracted {small} sets."
    if lower := sorted({row["system"] for row in rows if row.get("cardinal") not in (None, sizes[1])}):
        text += f" For {', '.join(lower)} the largest basis was QZ."
    return text + _counterpoise(recipe, rows, settings)
