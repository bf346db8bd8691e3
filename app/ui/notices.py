"""Faults and warnings, each above the buttons that would settle it."""

from collections.abc import Callable, Sequence
from itertools import groupby

import streamlit as st

from flarekit.workspace.desk import Work
from flarekit.workspace.remedies import offers
from flarekit.workspace.wording import Notice
from ui.text import bullets, plain


def notices(
    work: Work, found: Sequence[Notice], box: Callable[[str], object], key: str, most: int = 20
) -> None:
    """Their words are Markdown already. Those with no button share a box."""
    shown = [(one.words, offers(work.case, one.finding)) for one in found[:most]]
    if found[most:]:
        shown.append((f"and {len(found) - most} more", []))
    for has_buttons, run in groupby(enumerate(shown), lambda one: bool(one[1][1])):
        if not has_buttons:
            box(bullets((words for _, (words, _) in run), most + 1))
            continue
        for number, (words, offered) in run:
            with st.container(gap="xxsmall"):
                box(words)
                with st.container(horizontal=True, gap="xsmall"):
                    for offer in offered:
                        st.button(
                            plain(offer.label),
                            f"remedy:{key}:{number}:{offer.label}",
                            on_click=work.become,
                            args=(offer.case,),
                            size="small",
                            wrap=True,
                        )


def as_plain(found: Sequence[Notice]) -> list[Notice]:
    return [Notice(plain(one.words), one.finding) for one in found]
