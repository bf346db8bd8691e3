"""Putting findings into words. Code that finds a fault or a doubt only names it, and gives its values."""

from collections.abc import Iterable

from flarekit.display import Display
from flarekit.errors import Fault, Finding, InputError, Place, nearest
from flarekit.language import Text, findings, text


def code_of(found: Finding) -> str:
    """Several wordings may share one warning code."""
    return findings()[found.name].get("code", found.name)


def words_of(found: Finding) -> Text:
    """Without its place. In a template, `{remedy}` and `{other}` stand for the first and the second remedy."""
    remedies = dict(zip(("remedy", "other"), found.remedies, strict=False))
    values = {name: sentence(one) if isinstance(one, Finding) else one for name, one in found.values.items()}
    return Text(findings()[found.name]["en"], values | remedies)


def sentence(found: Finding) -> Text:
    """With its place in front, if it has one."""
    if found.place == Place():
        return words_of(found)
    return text("{place}: {words}", place=found.place, words=words_of(found))


def place_in_words(place: Place) -> str:
    return Display().say(text("{place}", place=place))


def as_fault(found: Finding) -> Fault:
    return Fault(place_in_words(found.place), Display().say(words_of(found)), found.place.key, found)


def refusal(*found: Finding) -> InputError:
    return InputError(map(as_fault, found))


def suggestion(word: str, choices: Iterable[str]) -> Text:
    """For an unknown name: the nearest right one, or else the list."""
    known = list(choices)
    if likely := nearest(word, known):
        return text("Did you mean '{name}'?", name=likely)
    return text("Use one of: {names}.", names=known)
