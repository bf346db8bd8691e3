"""The folds of a form, and what each says of itself while shut."""

from collections.abc import Iterable
from typing import Literal

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from flarekit.workspace.forms import KeyPath, Part, parts_of
from ui.fields import Form
from ui.session import hold
from ui.text import plain

# The state of a fold is told by a style: a new label or icon would redraw the fold, and take the cursor from it.
_STATES = {
    "wrong": 'content: "to correct"; color: #E5533D; font-weight: 600',
    "missing": 'content: "to fill in"; color: #C77700; font-weight: 600',
    "unused": 'content: "not set"; opacity: 0.5',
    "used": 'content: "✓"; opacity: 0.6',
}


def part_folds(form: Form, opened: Iterable[str]) -> list[tuple[Part, DeltaGenerator]]:
    """Draws a fold for each part of the study, and gives those that are open."""
    styles, open_folds = [], []
    for number, part in enumerate(parts_of(form.work.case.kind)):
        state, key = _state(form, part), f"fold-{form.work.number}-{number}"
        styles.append(f".st-key-{key} summary:not(details details summary)::after {{ {_STATES[state]} }}")
        is_wanted = number == 0 or state == "wrong" or any(spec.name in opened for spec in part.keys)
        if fold := _fold(part.title, key, is_wanted, "default"):
            open_folds.append((part, fold))
    st.html(f"<style>{' '.join(styles)}</style>")
    return open_folds


def _state(form: Form, part: Part) -> str:
    if problems := [problem for spec in part.keys for problem in form.below((spec.name,))]:
        return "missing" if all(problem.is_missing for problem in problems) else "wrong"
    return "used" if any(form.value((spec.name,)) for spec in part.keys) else "unused"


def inner_fold(form: Form, title: str, path: KeyPath, is_wanted: bool) -> DeltaGenerator | None:
    return _fold(title, form.key(path, f"fold {form.work.number}:"), is_wanted, "compact")


def _fold(
    title: str, key: str, is_wanted: bool, style: Literal["default", "compact"]
) -> DeltaGenerator | None:
    """None while it is shut: drawing only the open folds keeps a redraw quick.

    It opens when it becomes wanted, as by a fault, and only the user shuts it.
    """
    folds: dict[str, tuple[bool, bool]] = st.session_state.setdefault("folds", {})
    was_open, was_wanted = folds.get(key, (False, False))
    is_open = was_open or (is_wanted and not was_wanted)
    folds[key] = is_open, is_wanted
    fold = st.expander(
        plain(title),
        key=hold(key, is_open),
        type=style,
        on_change=lambda: folds.update({key: (st.session_state[key], is_wanted)}),
    )
    return fold if is_open else None
