"""The command that cuts a site out of a crystal."""

from pathlib import Path
from typing import Any

import click

from aiida_qcpair.cli import options as shared
from aiida_qcpair.model.errors import InputError


@shared.command("site hkust1.cif --centre Cu1 --radius 3 --multiplicity 3 -o site.xyz")
@click.argument("file", type=shared.FILE)
@click.option(
    "--centre", "--center", "centre", metavar="LABEL", help="The atom to cut round; by default the only metal."
)
@click.option(
    "--radius", metavar="Å", help="Cut at the first single bonds beyond this. Without it, ligands stay whole."
)
@click.option("--charge", metavar="N", help="Of the capped cluster, where it cannot be deduced.")
@click.option("--multiplicity", metavar="N|auto", help="Of the cluster, where it has an open d shell.")
@click.option("--guest", metavar="NAME", help="A small closed-shell molecule, such as CO2; by default H2.")
@click.option("--remove-solvent", is_flag=True, help="Take out neutral molecules that are free or hang on one metal.")
@click.option("--output", "-o", type=shared.FILE, help="The XYZ file to write; by default standard output.")
def site(file: Path, output: Path | None, **arguments: Any) -> None:
    """Cut a cluster with a guest out of a CIF or a periodic XYZ."""
    from aiida_qcpair.plans.crystal.cluster import Cut, cluster_of
    from aiida_qcpair.readers.formats.crystals import read_crystal
    from aiida_qcpair.readers.text_files import placed
    from aiida_qcpair.studies.messages import say

    with placed(shared.flag_of):
        cut = Cut.parse(shared.given(arguments, list(Cut.model_fields)))
    crystal = read_crystal(file)
    with placed(lambda key: f"{file}, {shared.flag_of(key)}" if key and key[0] in Cut.model_fields else str(file)):
        cluster = cluster_of(crystal, cut)
    if output is None:
        click.echo(cluster.to_xyz(), nl=False)
    elif output.suffix.lower() != ".xyz" or output.resolve() == file.resolve():
        raise InputError(f"{output}: the name must end in .xyz, and not be the crystal's")
    else:
        try:
            output.write_text(cluster.to_xyz(), encoding="utf-8")
        except OSError as error:
            raise InputError(f"{output} cannot be written: {error.strerror}") from None
    complex_ = cluster.complex
    fixed = f"{len(complex_.system.fixed)} of its {len(complex_.host.atoms)} atoms are fixed"
    say(f"The site is {complex_.formula_of(complex_.host)}, of charge {complex_.molecule.charge}; {fixed}.")
    for note in cluster.notes:
        say(f"  {note[0].upper()}{note[1:]}.")


COMMANDS = (site,)
