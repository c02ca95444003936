"""The commands that prepare for a run."""

import sys
from dataclasses import asdict
from pathlib import Path

import click

from aiida_qcpair.cli import options as shared
from aiida_qcpair.model.errors import InputError


@shared.command("init mg_h2.xyz li_h2.xyz -o cations.yaml")
@click.argument("files", nargs=-1, type=shared.FILE)
@click.option("--output", "-o", type=shared.FILE, default="study.yaml", help="By default study.yaml.")
def init(files: tuple[Path, ...], output: Path) -> None:
    """Write a study file with comments, to edit.

    It is for the structure FILES, or without any for an example. No file is overwritten.
    """
    from aiida_qcpair.studies.first_run.template import write_template

    click.echo(f"Wrote {' and '.join(map(str, write_template(output, files)))}.")


@shared.command("doctor --code qcpair@cluster")
@shared.profile
@click.option("--code", metavar="LABEL", help="Check this AiiDA code, such as a cluster's, in place of the local one.")
@shared.as_json
def doctor(profile: str | None, code: str | None, as_json: bool) -> None:
    """Check the libraries, the profile, the code and the daemon, and say what to do.

    The exit status is 1 if there is a fault.
    """
    from aiida_qcpair.cli.printing import tables as printing
    from aiida_qcpair.studies.first_run.doctor import checks

    found = list(checks(profile, code))
    if as_json:
        printing.print_json({"checks": [asdict(each) for each in found]})
    else:
        for each in found:
            advice = f"\n{'':17}→ {each.advice}" if each.advice else ""
            click.echo(f"{each.status:6}{each.subject:11}{each.finding}{advice}")
    sys.exit(int(any(each.status == "fault" for each in found)))


@shared.command("setup --computer cluster --python /opt/pyscf/bin/python")
@click.option("--profile", "-p", metavar="NAME", help="The AiiDA profile; it is created if there is none of this name.")
@click.option("--computer", metavar="LABEL", help="One of AiiDA's computers, such as a cluster; with --python.")
@click.option("--python", metavar="PATH", help="The Python with PySCF on that computer.")
@click.option("--prepend", metavar="TEXT", default="", help="Shell lines that come before it, such as 'module load'.")
@shared.as_json
def setup(profile: str | None, computer: str | None, python: str | None, prepend: str, as_json: bool) -> None:
    """Make AiiDA ready, or register a cluster's Python.

    Whichever of the profile, the computer and the code is missing is created.
    """
    if bool(computer) != bool(python) or (prepend and not computer):
        raise InputError("--computer and --python go together, and --prepend needs them")
    from aiida_qcpair.cli.printing import tables as printing
    from aiida_qcpair.studies import environment

    environment.load_profile(profile, create_named=True)
    from aiida import get_profile

    from aiida_qcpair.studies.remote import register

    code = register(computer, python, prepend) if computer and python else environment.find_code(None)
    names = {"profile": getattr(get_profile(), "name", None), "code": code.full_label}
    if as_json:
        printing.print_json(names)
    else:
        click.echo("Ready: the profile is {profile}, and the code is {code}.".format(**names))


@shared.command("schema study > study.schema.json")
@click.argument("of", type=click.Choice(["study", "results"]))
def schema(of: str) -> None:
    """Print the JSON Schema of a study file, or of the output of --json."""
    from aiida_qcpair.cli.printing import tables as printing
    from aiida_qcpair.studies.schemas import results_schema, study_schema

    printing.print_json(study_schema() if of == "study" else results_schema())


COMMANDS = (init, doctor, setup, schema)
