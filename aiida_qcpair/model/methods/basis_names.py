"""What can be said of a basis set without loading it.

A basis set is given by its name in a library, or else written out: a comment line with its title, and then its
functions in NWChem's format. The second form is how a user's own file gets into a task, and so into the provenance.
"""

import re

from aiida_qcpair.model.record import digest

UNCONTRACTED = "unc-"  # Before a name, it makes each primitive Gaussian a function of its own.
FILLED = "filled-"  # Before a name, it adds d and higher functions where neighbouring exponents lie far apart.


def is_written_out(basis: str) -> bool:
    return "\n" in basis


def written_out(title: str, nwchem_text: str) -> str:
    return f"# {' '.join(title.split())}\n{nwchem_text}"


def title_of(basis: str) -> str:
    """The name to show to a user."""
    return basis.partition("\n")[0].removeprefix("# ") if is_written_out(basis) else basis


def plain_spelling(basis: str) -> str:
    """One text for all the ways to spell a basis set, such as `sto3g` and `STO-3G`, or `6-31G*` and `6-31G(d)`."""
    if is_written_out(basis):
        return digest(basis.partition("\n")[2])
    # "def2-sv_p_" is the file name of def2-SV(P), which is not def2-SVP.
    squeezed = re.sub(r"[-_ ]", "", basis.lower().replace("sv_p_", "sv(p)"))
    if re.match(r"631\+{0,2}g\(|6311\+{0,2}g\(", squeezed):
        return squeezed.replace("(d,p)", "**").replace("(d)", "*")
    return squeezed
