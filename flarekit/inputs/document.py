"""A study as plain data: reading its file, overriding keys, and finding a key's line."""

import copy
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flarekit.core import bounds
from flarekit.core.errors import refuse
from flarekit.tables.formats.text import find_encoding

Document = dict[str, Any]
_KEY_PART = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^.\[\]]+))\s*|\[(\d+)\]""")
# The key for which a bare value stands, by the list or table that holds it. Elsewhere it is a table's file.
_SHORTHANDS: dict[str | int, str] = {
    **dict.fromkeys(("zone_demand", "inflows"), "flow"),
    **dict.fromkeys(("alternatives", "sizes"), "pipe"),
    **dict.fromkeys(("investment", "operating"), "price"),
    "trains": "position",
    "fittings": "name",
}


def read_text(path: Path) -> str:
    try:
        if path.stat().st_size > bounds.STUDY_BYTES:
            raise refuse(path.name, "this is too large to be a study file. Give the .toml file.")
        data = path.read_bytes()
    except OSError as error:
        raise refuse(
            str(path),
            f"the study file cannot be read ({error.strerror}). Check the path; "
            "`flarekit examples` lists studies to start from.",
        ) from None
    return decode(data)


def decode(data: bytes) -> str:
    return re.sub("\r\n?", "\n", data.decode(find_encoding(data), "replace"))


def parse(text: str, name: str) -> Document:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if "\u00a0" in text:  # pasted from a web page, or typed on a French keyboard
            return parse(text.replace("\u00a0", " "), name)
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip()[:80] if found else ""
        advice = 'Text and quantities need straight quotes, as in flow = "50000 Nm3/h".'
        if "\\" in line:
            advice = "Write paths with /, or in 'single quotes'."
        elif re.search("twice|overwrite|Duplicate", str(error)):
            advice = "A key or table may stand only once."
        elif re.search(r"= *\d+,\d", line):
            advice = "Use a decimal point."
        problem = str(error).partition(" (at")[0]
        place = f"{name}, line {found[1]}" if found else name
        raise refuse(place, f"this is not valid TOML ({problem}){line and f': {line}'}. {advice}") from None


def key_parts(dotted: str) -> list[str | int]:
    """
    >>> key_parts('segments[2].length'), key_parts('trains."T.1"')
    (['segments', 1, 'length'], ['trains', 'T.1'])
    """
    return [
        int(index) - 1 if index else (a or b or c.strip()) for a, b, c, index in _KEY_PART.findall(dotted)
    ]


def parse_setting(setting: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value is TOML if it parses as TOML, and else text."""
    dotted, equals, typed = setting.partition("=")
    if not equals or not key_parts(dotted):
        raise refuse("--set", f"'{setting}' is not KEY=VALUE. Write it like --set \"flow=60000 Nm3/h\".")
    try:
        return dotted.strip(), tomllib.loads(f"value = {typed}")["value"]
    except (ValueError, RecursionError):
        return dotted.strip(), typed.strip()


def with_plain_values(value: Any, frames: dict[str, pd.DataFrame], path: str = "") -> Any:
    """A study from Python as the plain data of its file. Each DataFrame goes into `frames`, and its name stays."""
    if isinstance(value, pd.DataFrame):
        name = f"{path.removesuffix('.file').replace('.file[', '[')} (DataFrame)"
        name += "'" * (name in frames)
        frames[name] = value
        return name
    if isinstance(value, Mapping | pd.Series):
        return {
            key: with_plain_values(item, frames, f"{path}.{key}".strip(".")) for key, item in value.items()
        }
    if isinstance(value, np.ndarray | np.generic):
        # Its shortest digits, so that a float32 of 0.1 is not 0.10000000149.
        value = value.astype(str).astype(float).tolist() if value.dtype.kind == "f" else value.tolist()
    if isinstance(value, list | tuple):
        return [with_plain_values(item, frames, f"{path}[{number}]") for number, item in enumerate(value, 1)]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def overridden(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> Document:
    """A copy with some dotted keys changed. None removes a key."""
    changed = copy.deepcopy(dict(document))
    for dotted, value in overrides.items():
        parts = key_parts(dotted)
        here: Any = changed
        for depth, part in enumerate(parts):
            if isinstance(here, list):
                part = part if isinstance(part, int) else int(part) - 1 if part.isdecimal() else -1
                if not 0 <= part < len(here):
                    raise refuse(
                        dotted, f"this list has {len(here)} items. Choose one by its number, from [1]."
                    )
            elif isinstance(part, int):
                raise refuse(dotted, "this is not a list. Leave out the number in brackets.")
            if depth == len(parts) - 1:
                here[part] = copy.deepcopy(value)
                if value is None:
                    del here[part]
            else:
                below = here.get(part, {}) if isinstance(here, dict) else here[int(part)]
                here[part] = _as_container(below, parts[: depth + 1], parts[depth + 1])
                here = here[part]
    return changed


def _as_container(value: Any, path: list[str | int], next_part: str | int) -> Any:
    """Spell out a shorthand, so that a key can be set below it."""
    is_index = isinstance(next_part, int) or next_part.isdecimal()
    if isinstance(value, dict) or (
        isinstance(value, list) and (is_index or not all(isinstance(v, str) for v in value))
    ):
        return value
    return {"system" if path == ["display"] else _SHORTHANDS.get(["", *path][-2], "file"): value}


def flattened(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """Every key with its value as text, for the record of inputs."""
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from flattened(item, f"{path}.{name}" if path else str(name))
    elif isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        for number, item in enumerate(value, 1):
            yield f"{path}[{number}]", ", ".join(f"{k} = {v}" if k else v for k, v in flattened(item))
    elif isinstance(value, list):
        yield path, ", ".join(map(str, value))
    else:
        yield path, str(value).lower() if isinstance(value, bool) else str(value)


def line_of(text: str, dotted: str) -> int | None:
    """The line on which a key, or the nearest key above it, is set."""
    wanted, best = key_parts(dotted), (0, 0)
    table: list[str | int] = []
    repeats: dict[str, int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if heading := re.match(r"\s*(\[\[?)([^\[\]=,]+)\]\]?\s*(#|$)", line):
            table = here = key_parts(heading[2])
            if heading[1] == "[[":
                repeats[heading[2]] = repeats.get(heading[2], -1) + 1
                table.append(repeats[heading[2]])
        elif assignment := re.match(r"([^=#{\[]+)=", line):
            here = table + key_parts(assignment[1])
        else:
            continue
        if here == wanted[: len(here)] and len(here) > best[0]:
            best = (len(here), number)
    return best[1] or None
