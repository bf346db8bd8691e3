"""The printed report: its content, laid out as an HTML page or as a PDF."""

import base64
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from html import escape
from importlib.resources import files
from typing import Any

import vl_convert

from flarekit.core.charts import WIDTH, Chart
from flarekit.core.result import Result, entry_text, labelled, presentation
from flarekit.reports.cells import stamp, text_table
from flarekit.studies import charts

_MOST_ROWS = 120
_CHART_STYLE = {
    "font": "Liberation Sans",  # ships inside vl-convert, so charts measure the same on every machine
    "view": {"stroke": None},
    "axis": {"labelFontSize": 11, "titleFontSize": 11, "titleFontWeight": "normal", "gridColor": "#e8e8e8"},
    "legend": {"labelFontSize": 11, "titleFontSize": 11, "titleFontWeight": "normal"},
}
_PAGE_STYLE = """
body{font:15px/1.45 system-ui,Arial,sans-serif;color:#1c1c1c;max-width:62rem;margin:2rem auto;padding:0 1rem}
h1,h2{color:#0b5c8a}h2{margin-top:2rem;font-size:1.25rem}h3{font-size:1rem;margin:1.6rem 0 .4rem}
.summary{font-size:1.15rem}.muted,small{color:#5f5f5f}.text{white-space:pre-wrap}
.cards{display:flex;flex-wrap:wrap;gap:.6rem}.cards div{flex:1 1 10rem;background:#f4f4f4;padding:.7rem}
.cards b{display:block;font-size:1.25rem}.signed div{background:none;border:1px solid #999}
.signed small{display:block;margin-top:3rem}.warning{border-left:3px solid #e69f00;padding-left:.7rem}
.scroll{overflow-x:auto}table{border-collapse:collapse;min-width:60%;font-size:.88rem}
td,th{padding:.25rem .55rem;border-bottom:1px solid #ddd;text-align:left;vertical-align:top}
.summed tr:last-child td{font-weight:600;border-top:1px solid #0b5c8a}
th{border-color:#0b5c8a;vertical-align:bottom}th small{display:block;font-weight:400}
.n{text-align:right;font-variant-numeric:tabular-nums}td.n{white-space:nowrap}img{width:48rem;max-width:100%}
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _chart_svg(chart: Chart, language: str) -> str:
    spec = chart.spec() | {
        "width": WIDTH,
        "autosize": {"type": "fit-x", "contains": "padding"},
        "config": _CHART_STYLE,
    }
    locale: Any = "fr-FR" if language == "fr" else None
    return vl_convert.vegalite_to_svg(json.dumps(spec), allowed_base_urls=[], format_locale=locale)


def _content(result: Result) -> dict[str, Any]:
    """Gather everything in the report, as plain text in the reader's language."""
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
        "stamp": stamp(display),
        "headlines": [
            (say(one.label), entry_text(one, display)) for one in shown.entries.values() if one.headline
        ],
        "warnings": [(one.code, one.message) for one in result.warnings],
        "commentary": shown.commentary,
        "figures": shown.figure_rows(),
        "charts": [
            {"title": chart.title, "svg": _chart_svg(chart, display.language)}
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


def _rows(rows: Iterable[Sequence[str]], numeric: Sequence[bool]) -> str:
    cells = ["<td class=n>" if right else "<td>" for right in numeric]
    return "".join(
        "<tr>" + "".join(f"{tag}{escape(cell)}</td>" for tag, cell in zip(cells, row, strict=True)) + "</tr>"
        for row in rows
    )


def _pairs(title: str, rows: Sequence[Sequence[str]], right: bool = False) -> str:
    return (
        f"<h2>{escape(title)}</h2><div class=scroll><table>{_rows(rows, [False, right])}</table></div>"
        if rows
        else ""
    )


def _table(table: dict[str, Any]) -> str:
    heads = "".join(
        f"<th{' class=n' * right}>{escape(label)}<small>{escape(unit)}</small></th>"
        for label, unit, right in zip(table["labels"], table["units"], table["numeric"], strict=True)
    )
    opening = "<table class=summed>" if table["has_total"] else "<table>"
    body = f"{opening}<thead><tr>{heads}</tr></thead>{_rows(table['rows'], table['numeric'])}</table>"
    return (
        f"<h3>{escape(table['title'])}</h3><div "
        f"class=scroll>{body}</div><small>{escape(table['remark'])}</small>"
    )


def _chart(chart: dict[str, str]) -> str:
    picture, title = base64.b64encode(chart["svg"].encode()).decode(), escape(chart["title"])
    return f'<h3>{title}</h3><img alt="{title}" src="data:image/svg+xml;base64,{picture}">'


def _section(section: dict[str, Any]) -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in section["paragraphs"])
    return f"<h2>{escape(section['title'])}</h2><ul>{items}</ul>"


def as_html(result: Result) -> bytes:
    """Lay out one page that needs no other file and runs no script."""
    report = _content(result)
    words, title = {name: escape(word) for name, word in report["words"].items()}, escape(report["title"])
    cards = "".join(
        f"<div><small>{escape(label)}</small><b>{escape(value)}</b></div>"
        for label, value in report["headlines"]
    )
    signed = "".join(
        f"<div><strong>{escape(role)}</strong> {escape(name)}<small>{words['signed']}</small></div>"
        for role, name in report["signatures"]
    )
    parts = [
        f'<!doctype html><html lang="{report["language"]}"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" '
        f'content="width=device-width"><title>{title}</title><style>{_PAGE_STYLE}</style></head><body>',
        f"<h1>{title}</h1><p class=summary>{escape(report['summary'])}</p><div class=cards>{cards}</div>",
        f"<h2>{words['warnings']}</h2>" * bool(report["warnings"]),
        *(
            f"<p class=warning>{escape(message)} <small>{code}</small></p>"
            for code, message in report["warnings"]
        ),
        f"<h2>{words['commentary']}</h2><p class=text>{escape(report['commentary'])}</p>"
        * bool(report["commentary"]),
        _pairs(report["words"]["figures"], report["figures"], right=True),
        *map(_chart, report["charts"]),
        *map(_table, report["tables"]),
        *map(_section, report["sections"]),
        _pairs(report["words"]["files"], report["files"]),
        f'<div class="cards signed">{signed}</div>',
        f"<h2>{words['details']}</h2>" * bool(report["details"]),
        *map(_table, report["details"]),
        _pairs(report["words"]["settings"], report["settings"]),
        f"<p class=muted>{escape(report['stamp'])}</p></body></html>",
    ]
    return "\n".join(parts).encode(errors="replace")


def as_pdf(result: Result) -> bytes:
    """Typeset the report. Its text reaches Typst as JSON data, so nothing in it can be taken for markup."""
    import typst

    template = files("flarekit.reports").joinpath("report.typ").read_bytes()
    return typst.compile(template, sys_inputs={"report": json.dumps(_content(result))}, format="pdf")
