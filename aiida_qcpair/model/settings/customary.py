"""The scores by which a published set is usually reported, to stand beside ours."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.record import COMMA_LIST, Record


class Customary(Record):
    """Each score takes the reactions' categories as its subsets."""

    scores: Annotated[tuple[Literal["wtmad2", "wtmad1", "ner"], ...], Field(min_length=1), COMMA_LIST]
    # For `ner`: a category, and the error in kJ/mol that counts as 1. Not a mapping, as AiiDA's keys take no dots.
    standard_errors: Annotated[
        tuple[tuple[str, PositiveFloat], ...],
        BeforeValidator(lambda given: list(given.items()) if isinstance(given, dict) else given),
    ] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if ("ner" in self.scores) != bool(self.standard_errors):
            raise InputError("the score ner and its standard_errors go together", ("scores",))
        return self
