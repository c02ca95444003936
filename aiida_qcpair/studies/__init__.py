"""Read, check and run a whole study. The command is a thin cover of this package."""

from aiida_qcpair.studies.interface import StudyRun, run_study

__all__ = ["StudyRun", "run_study"]
