"""A result as a PDF. The text reaches Typst as JSON data, so nothing in it can be taken for markup."""

import json
from importlib.resources import files

import typst

from flarekit.core.result import Result
from flarekit.reports.document import content


def render(result: Result) -> bytes:
    template = files("flarekit.reports").joinpath("report.typ").read_bytes()
    return typst.compile(template, sys_inputs={"report": json.dumps(content(result))}, format="pdf")
