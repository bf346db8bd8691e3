"""With `language = "fr"`, the flaring pages are in French."""

import ast
import string

from flarekit.core.language import app_catalogue, catalogue
from flarekit.examples import bundled
from flarekit.workspace.forms import form_of

FRENCH = catalogue("fr") | app_catalogue("fr")


def literals(node):
    if isinstance(node, ast.IfExp):
        return literals(node.body) + literals(node.orelse)
    return [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) else []


def placeholders(template):
    return {name for _, name, _, _ in string.Formatter().parse(template) if name}


def helps(spec):
    return [
        spec.help,
        *(one for inner in filter(None, [spec.item, *spec.fields.values()]) for one in helps(inner)),
    ]


def test_all_that_the_pages_say_and_every_flaring_help_has_french():
    nodes = (
        node for path in bundled("app").rglob("*.py") for node in ast.walk(ast.parse(path.read_text("utf-8")))
    )
    calls = [node for node in nodes if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "say"]
    phrases = [one for call in calls for one in literals(call.args[0])] + helps(form_of("flaring"))
    assert [one for one in dict.fromkeys(phrases) if one and one not in FRENCH] == []
    assert [one for one, own in app_catalogue("fr").items() if placeholders(one) != placeholders(own)] == []
