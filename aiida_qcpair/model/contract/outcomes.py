"""What a job hands back: one JSON line for each thing that it finishes or fails to finish."""

from enum import StrEnum

FORMAT_VERSION = 1
JOB_FILE = "job.json"
RESULTS_FILE = "results.jsonl"
ARRAYS_FILE = "arrays.npz"
ENVIRONMENT_FOLDER = "environment"
CHECKPOINT_FOLDER = "checkpoints"
CLOCK_FILE = "clock.json"


class Cause(StrEnum):
    """Why there is no number."""

    UNDEFINED = "undefined"  # The method does not exist for this system. That is an answer, not a failure.
    INVALID_INPUT = "invalid_input"
    OUT_OF_MEMORY = "out_of_memory"
    SCF_NOT_CONVERGED = "scf_not_converged"
    CCSD_NOT_CONVERGED = "ccsd_not_converged"
    GEOMETRY_NOT_CONVERGED = "geometry_not_converged"
    NOT_A_MINIMUM = "not_a_minimum"
    OTHER_STATE = "other_state"
    UNEXPECTED = "unexpected"
    UNFINISHED = "unfinished"


class ComputeError(RuntimeError):
    """A calculation that gave no number, for a known cause."""

    def __init__(self, cause: Cause, message: str, **details: float) -> None:
        super().__init__(message)
        self.cause, self.details = cause, details
