"""The scores that the H2Bind papers published, to be shown beside ours."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from aiida_qcpair.model.notes import Note


@cache
def _studies() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("published.toml").read_text(encoding="utf-8"))


def published_scores(study: str | None, method: str, category: str = "all") -> dict[str, float] | None:
    if study is None or method not in _studies()[study]["scores"]:
        return None
    table = _studies()[study]
    pairs = zip(table["columns"], table["scores"][method], strict=True)
    return {metric: value for (metric, of), value in pairs if of == category} or None


def coverage(study: str, systems: int, points: int) -> Note:
    """A warning that says how our geometries and points differ from those behind the published scores."""
    table = _studies()[study]
    unlike = (
        f"; they cover {table['systems']} systems and {table['points']} points, and ours cover {systems} and "
        f"{points}, so the two are not like for like"
    )
    is_whole = (systems, points) == (table["systems"], table["points"])
    return Note("published_coverage", title=table["title"], more="" if is_whole else unlike)
