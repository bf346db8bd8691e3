"""Showing users' text as text, and small tables as a report prints them."""

import html
import re
from collections.abc import Iterable, Sequence

import streamlit as st

_SHORT, _LONG = 16, 40


def plain(words: str) -> str:
    """Escape words for Markdown, so that they hold no link, formula, icon or image that the browser would fetch."""
    unjoined = re.sub(r":(?=[A-Za-z/+])", ":\u2060", words)  # icons and emoji are found even when escaped
    return re.sub(r"([\\`*_{}\[\]<>#+\-!|$~&:@]|(?<=\d)[.)](?= ))", r"\\\1", " ".join(unjoined.split("\n")))


def bullets(lines: Iterable[str], most: int = 20) -> str:
    """Join lines that are Markdown already, as a list if there are several."""
    items = list(lines)
    if len(items) > most:
        items[most:] = [f"and {len(items) - most} more"]
    return items[0] if len(items) == 1 else "\n".join(f"- {line}" for line in items)


def sheet(
    labels: Sequence[str],
    rows: Sequence[Sequence[str]],
    numeric: Sequence[bool] = (),
    units: Sequence[str] = (),
    has_total: bool = False,
) -> None:
    """Draw a table whose headings wrap, so that it fits a laptop's screen."""
    widths = [max((len(row[index]) for row in rows), default=0) for index in range(len(labels))]
    styles = [
        "number" if is_number else "short" if width <= _SHORT else "long" if width > _LONG else ""
        for width, is_number in zip(widths, numeric or [False] * len(labels), strict=True)
    ]
    head = "".join(
        f'<th class="{style}">{html.escape(label)}<small>{html.escape(unit)}</small></th>'
        for label, unit, style in zip(labels, units or [""] * len(labels), styles, strict=True)
    )
    body = "".join(
        "<tr>"
        + "".join(
            f'<td class="{style}">{html.escape(cell)}</td>' for cell, style in zip(row, styles, strict=True)
        )
        + "</tr>"
        for row in rows
    )
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    st.html(f'<div class="sheet{" totalled" * has_total}">{table}</div>')
