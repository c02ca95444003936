"""The `aiida-qcpair` command, which is also `verdi data qcpair`."""

from aiida_qcpair.cli.commands import main

__all__ = ["main"]
