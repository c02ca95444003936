"""Collect the faults of many files or rows, so that the user sees them all at once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.readers.text_files import PlacedError

_LISTED = 200
_PLACES = 20


class ManyFaultsError(PlacedError):
    def __init__(self, faults: list[InputError]) -> None:
        lines = [f"there are {len(faults)} faults:", *map(str, faults[:_LISTED]), *["..."] * (len(faults) > _LISTED)]
        super().__init__("", "\n  ".join(lines))
        self.faults = faults


class Faults(list[InputError]):
    @contextmanager
    def collected(self) -> Iterator[None]:
        """Keep a fault of the block, which must already say where it is, and go on after the block."""
        try:
            yield
        except ManyFaultsError as error:
            self.extend(error.faults)
        except InputError as error:
            self.append(error)

    def raise_any(self) -> None:
        if distinct := list({str(each): each for each in self}.values()):
            raise distinct[0] if len(distinct) == 1 else ManyFaultsError(distinct)


def shared_fault(places: Sequence[str], message: str) -> PlacedError:
    """One fault for all the places that have the same."""
    others = "; ".join([*places[1:_PLACES], *[f"and {len(places) - _PLACES} more"] * (len(places) > _PLACES)])
    return PlacedError(places[0], f"{message} (also: {others})" if others else message)
