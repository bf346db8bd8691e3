"""What a kind of table holds."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

from flarekit.measures import Measure
from flarekit.model import Sign
from flarekit.tables.cells import words


@dataclass(frozen=True)
class Field:
    name: str
    kind: Literal["text", "number", "date", "flag", "unit"]
    headers: str = ""  # other spellings, between commas; those after a semicolon yield to those before it
    measures: tuple[Measure, ...] = ()
    sign: Sign = "not negative"
    required: bool = False  # the column, and a value in each row
    summed: bool = False  # total rows are compared with it
    label: bool = False  # a total row may announce itself here
    chainage: bool = False  # may be written as surveyors do: 12+500
    unit_field: str = ""  # the column that may hold its unit
    holds: str = ""  # a pattern: a column under any header is this field if all its words match
    heads: str = ""  # a pattern: columns or sheets whose names all match are values of this field

    @cached_property
    def ranks(self) -> dict[str, int]:
        tiers = f"{self.name},{self.headers}".split(";")
        pairs = [(singular(words(one)), rank) for rank, tier in enumerate(tiers) for one in tier.split(",")]
        return {header: rank for header, rank in reversed(pairs) if header}


@dataclass(frozen=True)
class Schema:
    name: str  # for messages: "a flare log"
    fields: tuple[Field, ...]
    # A row must have one of these quantities, or is skipped. The first also fills the cells of a wide table.
    quantities: tuple[str, ...] = ()
    across: str = ""  # the text field whose values may head the columns of a wide table
    plain_m3_is_gas: bool = False  # the table is of flared gas
    most_rows: int = 0  # if it is below the bound on all tables
    topic: str = ""  # a pattern of words that any header may carry: "Date of flaring"
    refused: tuple[tuple[str, str], ...] = ()  # headers that are ambiguous, and what to say

    def __getitem__(self, name: str) -> Field:
        return next(field for field in self.fields if field.name == name)

    def __contains__(self, name: str) -> bool:
        return any(field.name == name for field in self.fields)

    def rank(self, field: Field, key: str) -> int | None:
        """How well a header names a field, the lower the better; None if it does not."""
        if key in field.ranks or not self.topic:
            return field.ranks.get(key)
        rank = field.ranks.get(_without(self.topic, key))
        return None if rank is None or any(key in one.ranks for one in self.fields) else rank + _LOOSELY


_LOOSELY = 10
_FILLERS = frozenset(("de", "du", "des", "d", "la", "le", "l", "of", "the"))


@lru_cache(maxsize=4096)
def _without(pattern: str, key: str) -> str:
    return " ".join(word for word in key.split() if not re.fullmatch(pattern, word))


def singular(header: str) -> str:
    """A header's words without plurals and articles."""
    kept = [word for word in header.split() if word not in _FILLERS] or header.split()
    return " ".join(word.removesuffix("s") if len(word) > 3 else word for word in kept)
