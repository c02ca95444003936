"""The works that a report cites: numbered in the order of their first use, each with a link and as BibTeX."""

import re
import tomllib
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, replace
from importlib.resources import files
from urllib.parse import quote, urlencode

import basis_set_exchange as bse
from pylatexenc.latexencode import unicode_to_latex

from aiida_qcpair.model.methods.basis_names import FILLED, UNCONTRACTED

_ARTICLE = re.compile(r"(?P<journal>[^,]+) (?P<volume>\d+)(, (?P<pages>[\w-]+))? \((?P<year>\d{4})\)")
_AUTHORS_AND_SOURCE = re.compile(rf"(?P<author>.+), (?P<source>{_ARTICLE.pattern}|doi:(?P<doi>10\.[\w./()-]+))")


@dataclass(frozen=True)
class Work:
    source: str  # Such as "J. Chem. Phys. 110, 6158 (1999)".
    author: str = ""  # As in BibTeX: joined by "and", and "others" for et al.
    title: str = ""
    doi: str = ""
    is_published: bool = True

    @property
    def text(self) -> str:
        *first, last = self.author.split(" and ")
        authors = f"{', '.join(first)} {'et al.' if last == 'others' else 'and ' + last}" if first else last
        return ", ".join(filter(None, (authors, self.source))) + "."

    @property
    def link(self) -> str | None:
        """To the work itself, or to a search for it if its DOI is not known."""
        if self.doi:
            return f"https://doi.org/{quote(self.doi)}"
        return "https://scholar.google.com/scholar?" + urlencode({"q": self.text}) if self.is_published else None

    def bibtex(self, number: int) -> str:
        article = _ARTICLE.fullmatch(self.source)
        fields = {"author": self.author, "title": self.title}
        fields |= article.groupdict("") if article else {"howpublished": self.source}
        fields = {key: unicode_to_latex(text, unknown_char_warning=False) for key, text in fields.items() if text}
        if self.author and not self.is_published:
            fields["author"] = f"{{{fields['author']}}}"  # A group's name has no surname to put first.
        if self.title:
            fields["title"] = f"{{{fields['title']}}}"  # The braces keep its capitals.
        if self.doi:
            fields["doi"] = self.doi
        surname = unicodedata.normalize("NFKD", self.author.split(" and ")[0].rpartition(" ")[2])
        key = re.sub("[^A-Za-z]", "", surname) + f"{fields.get('year', '')}_{number}"
        lines = "".join(f",\n  {name} = {{{text}}}" for name, text in fields.items())
        return f"@{'article' if article else 'misc'}{{{key}{lines}\n}}"


def _works_in(citation: str) -> list[Work]:
    """From a method's `citation`, such as "Adamo and Barone, J. Chem. Phys. 110, 6158 (1999)", or any other text."""
    works = []
    for text in citation.rstrip(".").split("; "):
        if found := _AUTHORS_AND_SOURCE.fullmatch(text):
            author = found["author"].replace(" et al.", " and others").replace(", ", " and ")
            works.append(Work(found["source"], author, doi=found["doi"] or ""))
        else:
            works.append(Work(text))
    return works


def works_of_basis(name: str, symbols: Collection[str]) -> list[Work]:
    """The papers that the Basis Set Exchange gives for these elements, those of the core potentials among them."""
    from aiida_qcpair.chemistry.engine.basis import in_exchange, library_name

    name = library_name(name).removeprefix(UNCONTRACTED).removeprefix(FILLED)
    known = [symbol for symbol in sorted(symbols) if in_exchange(name, symbol)]
    groups = bse.get_references(name, elements=known) if known else []
    entries = [entry for group in groups for part in group["reference_info"] for _, entry in part["reference_data"]]
    return [
        Work(
            "{journal} {volume}, {pages} ({year})".format(**each),
            " and ".join(" ".join(reversed(author.split(", "))) for author in each["authors"]),
            each.get("title", ""),
            each.get("doi", ""),
        )
        for each in entries
        if each.keys() >= {"authors", "journal", "volume", "pages", "year"}
    ]


class Citations:
    def __init__(self) -> None:
        table = tomllib.loads(files(__package__).joinpath("citations.toml").read_text(encoding="utf-8"))
        self._known, self._dois = {key: Work(**each) for key, each in table["works"].items()}, table["dois"]
        self.works: list[Work] = []

    def cite(self, *works: Work | str) -> str:
        """Return the mark for the text, such as " [3, 4]". A text is a key of our table, or a method's `citation`."""
        numbers = sorted({self._number(work) for each in works for work in self._looked_up(each)})
        return f" [{', '.join(map(str, numbers))}]" if numbers else ""

    def _looked_up(self, given: Work | str) -> list[Work]:
        if isinstance(given, Work):
            return [given]
        works = [self._known[given]] if given in self._known else _works_in(given)
        return [replace(each, doi=each.doi or self._dois.get(each.source, "")) for each in works]

    def _number(self, work: Work) -> int:
        listed = [(each.doi or each.text).lower() for each in self.works]
        if (identity := (work.doi or work.text).lower()) in listed:
            return listed.index(identity) + 1
        self.works.append(work)
        return len(self.works)

    @property
    def bibtex(self) -> str:
        return "\n\n".join(work.bibtex(number) for number, work in enumerate(self.works, 1)) + "\n"
