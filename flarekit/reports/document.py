"""The content of a printed report, which the HTML page and the PDF both lay out."""

import json
from dataclasses import asdict
from datetime import date
from typing import Any

import vl_convert

from flarekit.core.charts import Chart
from flarekit.core.language import text
from flarekit.core.result import Result, labelled, presentation
from flarekit.reports.cells import entry_text, figure_rows, text_table
from flarekit.studies import charts
from flarekit.version import __version__

_MOST_ROWS = 120
_CHART_WIDTH = 640
_STYLE = {
    "font": "Liberation Sans",  # ships inside vl-convert, so charts measure the same on every machine
    "view": {"stroke": None},
    "axis": {"labelFontSize": 11, "titleFontSize": 11, "titleFontWeight": "normal", "gridColor": "#e8e8e8"},
    "legend": {"labelFontSize": 11, "titleFontSize": 11, "titleFontWeight": "normal"},
}


def stamp(result: Result) -> str:
    words = text("Made by flarekit {version} on {day}", version=__version__, day=date.today().isoformat())
    return presentation(result).display.say(words)


def chart_svg(chart: Chart, language: str) -> str:
    spec = chart.spec() | {
        "width": _CHART_WIDTH,
        "autosize": {"type": "fit-x", "contains": "padding"},
        "config": _STYLE,
    }
    locale: Any = "fr-FR" if language == "fr" else None
    return vl_convert.vegalite_to_svg(json.dumps(spec), allowed_base_urls=[], format_locale=locale)


def content(result: Result) -> dict[str, Any]:
    """Everything in the report, as plain text in the reader's language."""
    result = labelled(result)
    shown = presentation(result)
    display, say = shown.display, shown.display.say

    def tables(rank: str) -> list[dict[str, Any]]:
        return [
            asdict(text_table(shown, name, _MOST_ROWS))
            for name, sheet in shown.sheets.items()
            if sheet.rank == rank
        ]

    return {
        "language": display.language,
        "title": result.title,
        "summary": result.summary,
        "stamp": stamp(result),
        "headlines": [
            (say(one.label), entry_text(one, display)) for one in shown.entries.values() if one.headline
        ],
        "warnings": [(one.code, one.message) for one in result.warnings],
        "commentary": shown.commentary,
        "figures": figure_rows(shown),
        "charts": [
            {"title": chart.title, "svg": chart_svg(chart, display.language)}
            for chart in charts(result).values()
        ],
        "tables": tables("main"),
        "details": tables("detail"),
        "sections": [asdict(section) for section in shown.sections],
        "settings": [pair for pair in shown.settings if pair[0] != "commentary"],
        "files": list(shown.files.items()),
        "signatures": [(say(role), name) for role, name in shown.signatures.items()],
        "words": {
            "warnings": say("Warnings"),
            "commentary": say("Commentary"),
            "figures": say("Figures"),
            "details": say("Details"),
            "settings": say("Inputs"),
            "files": say("Input files (SHA-256)"),
            "signed": say("Date and signature"),
        },
    }
