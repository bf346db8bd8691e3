"""Readable stand-ins for what a console's encoding cannot show."""

import codecs
import unicodedata

HANDLER = "flarekit-plain"
_STAND_INS = {
    "°": "deg",
    "−": "-",
    "–": "-",
    "…": "...",
    "→": "->",
    "×": "x",
    "·": ".",
    "Δ": "d",
    "ρ": "rho",
    "Σ": "sum ",
    "µ": "u",
    "─": "-",
}


def _replace(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    plain = (
        _STAND_INS.get(letter)
        or unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
        or "?"
        for letter in error.object[error.start : error.end]
    )
    return "".join(plain), error.end


codecs.register_error(HANDLER, _replace)
