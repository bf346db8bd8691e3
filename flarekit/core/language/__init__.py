"""Sentences that are put into the reader's language and units only when a result is finished."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files


@dataclass(frozen=True)
class Text:
    """An English template and its values.

    `{n:row|rows}` chooses a word by the number `n`, and `{name:word}` translates one of our own names.
    `{names:and}` ends a list with "and", `{names:or}` joins it with "or", and `{names:all}` never cuts it short.
    `{names:measure}` translates the names of measures, and `{names:path}` joins its parts with "›".
    `{sources:names}` are names from the study or its data, among which a document translates our own.
    `{change:+}` gives a quantity its sign.
    `{option:max_gap}` is a study key: spelt so in the terminal, and by its label where labels are shown. So are
    `{key:option}`, where the key is a value, and `{setting:resets = true}`, which follows the word "set".
    `{heading:bore}` is a column that a user's table may have.
    """

    template: str
    values: Mapping[str, object]


def text(template: str, **values: object) -> Text:
    return Text(template, values)


@cache
def catalogue(language: str) -> dict[str, str]:
    """English template -> translation."""
    if language == "en":
        return {}
    pages = (files(__name__).joinpath(name) for name in (f"{language}_documents.toml", f"{language}.toml"))
    phrases = {en: own for page in pages for en, own in tomllib.loads(page.read_text("utf-8")).items()}
    entries = [*findings().values(), *setting_labels().values()]
    pairs = (("en", language), ("en_form", f"{language}_form"))
    return phrases | {entry[en]: entry[own] for entry in entries for en, own in pairs if own in entry}


@cache
def app_catalogue(language: str) -> dict[str, str]:
    """The app's own words. They stand apart, lest a report translate a source that is named like a button."""
    if language == "en":
        return {}
    return tomllib.loads(files(__name__).joinpath(f"{language}_app.toml").read_text("utf-8"))


@cache
def findings() -> dict[str, dict[str, str]]:
    """The wording of each finding, by its name: `en`, `fr` and, for a warning, its stable `code`.

    `en_form` and `fr_form` stand in where labels are shown, if the advice differs for someone who sees a form.
    """
    pages = sorted(files(__name__).joinpath("findings").iterdir(), key=lambda page: page.name)
    return {name: entry for page in pages for name, entry in tomllib.loads(page.read_text("utf-8")).items()}


@cache
def setting_labels() -> dict[str, dict[str, str]]:
    """How a remedy reads to someone who sees forms and signed documents, by its setting."""
    return tomllib.loads(files(__name__).joinpath("settings.toml").read_text("utf-8"))
