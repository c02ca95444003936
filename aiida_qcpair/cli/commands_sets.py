"""The command for sets of reactions."""

import sys
from pathlib import Path
from typing import Any

import click

from aiida_qcpair.cli import options as shared


@shared.command("reactions structures/ table.csv -m PBE -m B3LYP --unit kcal/mol")
@click.argument("structures", type=shared.FILE)
@click.argument("table", type=shared.FILE)
@shared.methods()
@shared.basis
@click.option("--unit", metavar="NAME", help="Of the references, if the table does not say.")
@shared.filters
@shared.ranking
@shared.computing
def reactions(structures: Path, table: Path, unit: str | None, **arguments: Any) -> None:
    """Rank functionals on your own set.

    STRUCTURES is a file of many molecules, or a folder of files. TABLE is a CSV or .xlsx file of reactions.
    """
    from aiida_qcpair.cli.launch import launch
    from aiida_qcpair.model.settings.selection import Selection
    from aiida_qcpair.studies.reaction_sets import read_set
    from aiida_qcpair.studies.study import Study

    entries, found = read_set(
        structures, table, unit, Selection.parse(shared.given(arguments, shared.FILTER_KEYS)), shared.flag_of
    )
    settings = arguments.pop("protocol"), shared.overrides_of(arguments), shared.given(arguments, shared.OPTION_KEYS)
    sys.exit(
        launch(
            Study("reactions", entries, *settings, shared.flag_of, arguments.pop("code"), table.stem, found),
            **arguments,
        )
    )


COMMANDS = (reactions,)
