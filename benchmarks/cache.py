"""Keep slow results in a JSON file, so that a long benchmark resumes where it stopped."""

import json
from pathlib import Path

RESULTS = Path(__file__).parent / "results"


class Cache:
    def __init__(self, name):
        self._path = RESULTS / f"{name}.json"

    def load(self):
        return json.loads(self._path.read_text()) if self._path.exists() else {}

    def get(self, key, compute):
        if key not in self.load():
            value = compute()
            RESULTS.mkdir(exist_ok=True)
            scratch = self._path.with_suffix(".tmp")
            scratch.write_text(json.dumps({**self.load(), key: value}, indent=1) + "\n")
            scratch.replace(self._path)
        return self.load()[key]
