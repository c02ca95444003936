"""Fuzz parsers with atheris: python tests/fuzz/fuzz.py FOLDER SECONDS [TARGET ...]

Each target gets SECONDS of processor time. FOLDER keeps the corpora, so that a later run carries on, and an input for
each kind of crash under `crashes`. Put a crash into findings.json once it is mended. The status is 1 if there is one.
"""

import os
import re
import sys
import time
import traceback
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["aiida_qcpair"]):
    from targets import TARGETS

    from aiida_qcpair.model.errors import InputError

_ODD_WORDS = (
    "nan",
    "inf",
    "1e999",
    "1e300",
    " 0 ",
    " -1 ",
    "²",
    "٣",
    "−",
    "null",
    "[]",
    "{}",
    "@",
    "X",
    "\n\n",
    "9" * 30,
)
_SLOW = 2.0  # Seconds. No input of a few kilobytes should take this long.


def fuzz(folder: Path, name: str, seconds: float) -> None:
    target, corpus, scratch = TARGETS[name], folder / "corpus" / name, folder / "scratch" / name
    for each in (corpus, scratch, folder / "crashes"):
        each.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds):
        (corpus / f"seed_{number}").write_text(seed)
    # The parsers match with regular expressions, which show libFuzzer nothing, so it is given their words.
    words = {*re.findall(r"[^\s,]{1,40}", " ".join(target.seeds)), *_ODD_WORDS}
    escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in sorted(words))
    (folder / f"{name}.dict").write_text("".join(f'"{word}"\n' for word in escaped))
    crashes, runs, start = set(), 0, time.process_time()

    def attempt(content: bytes) -> None:
        nonlocal runs
        runs, before, crash = runs + 1, time.process_time(), None
        (scratch / target.file).write_bytes(content)
        try:
            target.read(scratch / target.file)
        except InputError:
            pass
        except Exception as error:
            ours = [each for each in traceback.extract_tb(error.__traceback__) if "aiida_qcpair" in each.filename][-1]
            crash = f"{type(error).__name__}_{Path(ours.filename).stem}_{ours.lineno}"
        if (crash := crash or "slow" * (time.process_time() - before > _SLOW)) and crash not in crashes:
            crashes.add(crash)
            (folder / "crashes" / f"{name}.{crash}").write_bytes(content)
        if time.process_time() - start > seconds:
            print(f"{name}: {runs} inputs in {seconds:g} s; crashes: {', '.join(crashes) or 'none'}", flush=True)
            os._exit(bool(crashes))  # libFuzzer counts only the wall clock.

    options = "-max_len=4096", "-timeout=60", "-verbosity=0", f"-artifact_prefix={folder}/crashes/{name}."
    atheris.Setup([sys.argv[0], str(corpus), f"-dict={folder}/{name}.dict", "-len_control=0", *options], attempt)
    atheris.Fuzz()


def main(folder: str, seconds: str, *names: str) -> int:
    import ase.io  # noqa: F401  The readers load these late, which must not count as a slow input.
    import qcelemental  # noqa: F401

    warnings.simplefilter("error", RuntimeWarning)
    statuses = []
    for name in names or TARGETS:
        if not (child := os.fork()):  # libFuzzer runs once in a process.
            fuzz(Path(folder), name, float(seconds))
        statuses.append(os.waitpid(child, 0)[1])
    return int(any(statuses))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
