"""Cut a study down to some of its systems, or reactions."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, PositiveInt

from aiida_qcpair.model.errors import InputError, unknown
from aiida_qcpair.model.molecule import Element
from aiida_qcpair.model.record import COMMA_LIST, Record

Patterns = Annotated[tuple[str, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]


def _split_each(given: Any) -> Any:
    """Both "Cu,Ag" and a list of such texts."""
    items = given if isinstance(given, list | tuple) else [given]
    return [part for each in items for part in (map(str.strip, each.split(",")) if isinstance(each, str) else [each])]


def _as_signed_range(ends: tuple[float, ...]) -> tuple[float, float]:
    """Binding is negative here, and people say "15 to 25 kJ/mol" as well."""
    if len(ends) != 2:
        raise InputError("give the two ends of a range in kJ/mol, such as -25,-15")
    low, high = sorted(ends)
    return (-high, -low) if low >= 0 else (low, high)


@dataclass(frozen=True)
class Candidate:
    """What the filters ask about one system or reaction."""

    name: str
    category: str | None
    atoms: int
    elements: Collection[str] = ()
    multiplicity: int | None = None  # Of a reaction, its molecules' highest. None if a run is yet to choose it.
    binding_energy: float | None = None  # The reference at the minimum, in kJ/mol. None if it is not known.


def _matches(text: str | None, pattern: str) -> bool:
    return text is not None and (text == pattern or fnmatchcase(text, pattern))


class Selection(Record):
    """What is kept meets every key that is given, and any one of a key's patterns or elements."""

    names: Patterns = ()
    categories: Patterns = ()
    max_atoms: PositiveInt | None = None
    elements: Annotated[tuple[Element, ...], BeforeValidator(_split_each)] = ()
    shell: Annotated[Literal["open", "closed"], BeforeValidator(lambda given: str(given).lower())] | None = None
    binding_energy: Annotated[tuple[float, ...], COMMA_LIST, AfterValidator(_as_signed_range)] | None = None  # kJ/mol

    def kept(self, candidates: Sequence[Candidate]) -> list[bool]:
        self._check_against(candidates)
        kept = list(map(self._keeps, candidates))
        if not any(kept):
            raise InputError("nothing meets all these filters")
        return kept

    def _keeps(self, each: Candidate) -> bool:
        energy, ends = each.binding_energy, self.binding_energy
        return (
            (not self.names or any(_matches(each.name, pattern) for pattern in self.names))
            and (not self.categories or any(_matches(each.category, pattern) for pattern in self.categories))
            and (self.max_atoms is None or each.atoms <= self.max_atoms)
            and (not self.elements or any(symbol in each.elements for symbol in self.elements))
            and self.shell in (None, "closed" if each.multiplicity == 1 else "open")
            and (ends is None or (energy is not None and ends[0] <= energy <= ends[1]))
        )

    def _check_against(self, candidates: Sequence[Candidate]) -> None:
        """Raise for a word that fits no candidate, and for a filter on what is not known yet."""
        for key, kind in (("names", "name"), ("categories", "category")):
            texts: list[Any] = [getattr(each, kind) for each in candidates]
            for pattern in getattr(self, key):
                if not any(_matches(text, pattern) for text in texts):
                    raise InputError(unknown(kind, pattern, filter(None, texts)), (key,))
        present = {symbol for each in candidates for symbol in each.elements}
        for symbol in (each for each in self.elements if each not in present):
            raise InputError(f"no system has {symbol}; they have {', '.join(sorted(present))}", ("elements",))
        later = "give this filter to `results` once the run has ended"
        for each in (x for x in candidates if self.shell and x.multiplicity is None):
            raise InputError(f"the spin of {each.name} is yet to be found; {later}", ("shell",))
        if self.binding_energy and all(each.binding_energy is None for each in candidates):
            raise InputError(f"no reference energy is known yet; {later}", ("binding_energy",))
