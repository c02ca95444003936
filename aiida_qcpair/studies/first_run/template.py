"""A study file with comments, for a user to edit."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from aiida_qcpair.model.errors import InputError

_EXAMPLE_NAME = "li_h2.xyz"
_EXAMPLE = "3\ncharge=1\nLi  0.00  0.00  0.00\nH   0.37  0.00  2.10\nH  -0.37  0.00  2.10\n"
_TEMPLATE = """\
# A study for aiida-qcpair. To see what it would cost, and then to run it:
#
#     aiida-qcpair run {name} --dry-run
#     aiida-qcpair run {name}
#
# Finished energies are kept, so after an edit only what is new is computed.

# A benchmark optimises each complex, scans its binding curve, and ranks functionals against CCSD(T)/CBS.
workflow: benchmark

# fast is for a first look. balanced is for results, and stringent has the H2Bind papers' settings.
protocol: fast

# A rough guess of each complex, with the molecule that binds last. Paths start at this file.
# Charge and spin come from the structure file, or from here: - {{file: fe_h2.xyz, charge: 1, multiplicity: 4}}
systems:
{systems}

# "all" is the 55 that `aiida-qcpair functionals` lists.
methods: [PBE, B3LYP, wB97M-V]

# The keys below replace the protocol's choices. Take the # away to use one.

# The functionals' basis set: a name, a file, or names by element.
# basis: {{default: def2-TZVPP, H: def2-QZVPP}}

# The points of each curve, as multiples of the distance at the minimum.
# scales: [0.9, 1.0, 1.25]

# Take each complex as it is given.
# optimize: false

# The default, converged, suits any complex. h2bind is the papers' recipe, and has no relativity.
# reference: {{recipe: h2bind}}

# The default is regmape where H2 binds, since it is made for hydrogen storage, and otherwise rmse.
# rank_by: rmse

# For each job.
# options: {{threads: 2, memory_gb: 4}}
"""


def _create(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None


def write_template(path: Path, structures: Sequence[Path]) -> list[Path]:
    """Write a study of these structure files, or of an example beside it. Returns the new files; none is replaced."""
    if path.exists():
        raise InputError(f"{path} is there already; name another file with --output")
    for missing in (each for each in structures if not each.is_file()):
        raise InputError(f"there is no file {missing}")
    files = list(structures) or [path.with_name(_EXAMPLE_NAME)]
    # As JSON strings, which YAML reads as text whatever they hold.
    names = (json.dumps(os.path.relpath(each, path.parent), ensure_ascii=False) for each in files)
    _create(path, _TEMPLATE.format(name=" ".join(path.name.split()), systems="\n".join(f"  - {x}" for x in names)))
    if files[0].exists():
        return [path]
    _create(files[0], _EXAMPLE)
    return [path, files[0]]
