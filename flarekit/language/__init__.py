"""Sentences that are put into the reader's language and units only when a result is finished."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files


@dataclass(frozen=True)
class Text:
    """An English template and its values. `{n:row|rows}` chooses a word by the number `n`."""

    template: str
    values: Mapping[str, object]


def text(template: str, **values: object) -> Text:
    return Text(template, values)


@cache
def catalogue(language: str) -> dict[str, str]:
    """English template -> translation."""
    if language == "en":
        return {}
    return tomllib.loads(files(__name__).joinpath(f"{language}.toml").read_text("utf-8"))
