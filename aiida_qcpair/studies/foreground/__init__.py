"""Run a WorkChain in this process, with no daemon: its progress, its interruption, and what is kept of it then."""

from aiida_qcpair.studies.foreground.runner import run

__all__ = ["run"]
