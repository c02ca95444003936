"""PolBE in its linear form, less the same in the local one, for clusters that are small enough for both.

    python -m benchmarks.accuracy.fragments.mbe_forms DATA [CASE...]

It resumes from results/mbe_forms.json.
"""

import argparse
import time
from functools import partial
from pathlib import Path

from aiida_qcpair.model.contract.machine import configure_libraries

configure_libraries(threads=1)  # Before NumPy loads.

import ase.io  # noqa: E402
from tabulate import tabulate  # noqa: E402

from aiida_qcpair import notebook  # noqa: E402
from benchmarks.cache import Cache  # noqa: E402

CHEAP = {"method": "B3LYP", "basis": "def2-SVPD", "env_basis": "STO-3G"}
USUAL = {"method": "wB97M-V", "basis": "def2-SVPD"}  # In the default environment.
CASES = {  # The file, the name of a frame in it, the system and the level.
    "(H2O)8": ("water_gadre/w08.xyz", None, {}, CHEAP),
    "(H2O)4, wB97M-V": ("water27/geometries.xyz", "WATER27_H2O4", {}, USUAL),
    "Ca2+(H2O)5": ("ca_water/ca_w05.xyz", None, {"charge": 2}, CHEAP | {"env_basis": "def2-SV(P)"}),
    "OH-(H2O)3": ("water27/geometries.xyz", "WATER27_OHmH2O3", {"charge": -1}, CHEAP | {"env_basis": "def2-SV(P)"}),
}


def measure(form, data, file, frame, system, level):
    atoms = next(each for each in ase.io.read(data / file, ":") if frame in (None, each.info.get("name")))
    started = time.process_time()
    results = notebook.mbe(atoms, system=system, embedding=form, options={"threads": 1, "memory_gb": 8}, **level)
    assert not results["failures"], results["failures"]
    seconds = round(time.process_time() - started)
    return {"by_order": results["by_order"], "core seconds": seconds, "fragments": len(results["fragments"])}


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    arguments, table = parser.parse_args(), []
    for name in arguments.cases:
        linear, local = (
            Cache("mbe_forms").get(f"{name} {form}", partial(measure, form, arguments.data, *CASES[name]))
            for form in ("linear", "local")
        )
        errors = [(linear["by_order"][x] - local["by_order"][x]) / local["fragments"] for x in "12"]
        table.append([name, local["by_order"]["2"], *errors, linear["core seconds"], local["core seconds"]])
    headers = ["cluster", "PolBE(2)", "difference a fragment at order 1", "at order 2", "linear (s)", "local (s)"]
    print(tabulate(table, headers, "github", floatfmt=".3f"))
