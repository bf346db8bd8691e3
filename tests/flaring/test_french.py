import ast
import re
import string
import tomllib
from pathlib import Path

from support import run_example

import flarekit
from flarekit.core.display import Display
from flarekit.core.language import catalogue, findings, setting_labels
from flarekit.jobs.flaring.calculate.balance import RATIOS, STREAMS
from flarekit.jobs.flaring.calculate.log import LOG
from flarekit.jobs.flaring.periods import MONTH_NAMES
from flarekit.reports.export import render
from flarekit.reports.terminal import show
from flarekit.tables.propose.export import READINGS

PACKAGE = Path(flarekit.__file__).parent
SHOWN_IN_A_FLARING_REPORT = ("flaring", "tables", "reports", "inputs/gas.py", "studies.py")
WORDING_FINDINGS = ("display.py", "findings.py", "workspace/remedies.py", "workspace/wording.py")
WORDED_ARGUMENT = {"text": 0, "say": 0, "Column": 1, "figure": 1, "table": 1, "skip": 2, "_skip": 1}
FRENCH = catalogue("fr")


def literals(node):
    if isinstance(node, ast.IfExp):
        return literals(node.body) + literals(node.orelse)
    return [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) else []


def phrases_in(path):
    """Labels by the call that takes them, sentences by their placeholders, and why rows are skipped."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Call):
            place = WORDED_ARGUMENT.get(
                getattr(node.func, "id", None) or getattr(node.func, "attr", None), 99
            )
            yield from literals(node.args[place]) if place < len(node.args) else ()
        elif isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") in ("message", "reason"):
            yield from literals(node.value)
        elif isinstance(node, ast.Subscript) and getattr(node.value, "attr", "") == "skipped":
            yield from literals(node.slice)
        yield from (one for one in literals(node) if re.search(r"\{[a-z_]+\}:? ", one) and "\n" not in one)


def phrases():
    places = [PACKAGE / name for name in (*SHOWN_IN_A_FLARING_REPORT, *WORDING_FINDINGS)]
    paths = [path for place in places for path in ([place] if place.suffix else sorted(place.rglob("*.py")))]
    found = [phrase for path in paths for phrase in phrases_in(path)]
    found += [*MONTH_NAMES, *(label for _, label, _ in RATIOS)]
    found += [field.name for schema in (LOG, STREAMS, READINGS) for field in schema.fields]
    return [phrase for phrase in dict.fromkeys(found) if has_words(phrase)]


def has_words(phrase):
    return any(re.search("[a-z]{2}", literal) for literal, *_ in string.Formatter().parse(phrase))


def placeholders(template):
    """With the key that an `option` names."""
    parts = string.Formatter().parse(template)
    return {f"option:{spec}" if name == "option" else name for _, name, spec, _ in parts if name}


def source_nodes():
    return [node for path in PACKAGE.rglob("*.py") for node in ast.walk(ast.parse(path.read_text("utf-8")))]


NODES = source_nodes()
LITERALS = {one for node in NODES for one in literals(node)}
NAMING_A_FINDING = {"finding": 0, "flag": 1, "refusal": 0, "_refusal": 0, "_BadRowError": 0}


def is_in_the_source(name):
    """Whole, or joined from two parts."""
    return name in LITERALS or any({name[:at], name[at:]} <= LITERALS for at in range(3, len(name) - 2))


def test_every_finding_and_label_has_french_with_the_same_placeholders():
    entries = findings() | setting_labels()
    assert [name for name, one in entries.items() if "fr" not in one] == []
    assert [name for name, one in entries.items() if placeholders(one["en"]) != placeholders(one["fr"])] == []
    assert [name for name, one in entries.items() if FRENCH[one["en"]] != one["fr"]] == []


def test_no_finding_is_worded_twice():
    pages = [tomllib.loads(page.read_text("utf-8")) for page in PACKAGE.glob("language/findings/*.toml")]
    assert sum(map(len, pages)) == len(findings())


def test_every_worded_finding_is_raised():
    assert [name for name in findings() if not is_in_the_source(name)] == []


def test_every_raised_finding_is_worded():
    raised = set()
    for call in (node for node in NODES if isinstance(node, ast.Call)):
        at = NAMING_A_FINDING.get(getattr(call.func, "id", None) or getattr(call.func, "attr", None), 99)
        raised.update(literals(call.args[at]) if at < len(call.args) else ())
    assert len(raised) > 100
    assert sorted(raised - findings().keys()) == []


def test_every_translated_phrase_is_in_the_source():
    translated = tomllib.loads((PACKAGE / "language/fr.toml").read_text("utf-8"))
    known = LITERALS | set(phrases())
    labelled = [name.removeprefix("phrase ") for name in setting_labels() if name.startswith("phrase ")]
    assert [phrase for phrase in (*translated, *labelled) if phrase not in known] == []


def test_every_phrase_in_the_source_is_translated():
    assert [phrase for phrase in phrases() if phrase not in FRENCH] == []


def test_translations_keep_their_placeholders():
    assert [one for one, french in FRENCH.items() if placeholders(one) != placeholders(french)] == []


def test_every_phrase_that_a_report_says_is_translated(monkeypatch, capsys):
    said, say = set(), Display.say

    def listening(display, words):
        said.add(getattr(words, "template", words))
        return say(display, words)

    monkeypatch.setattr(Display, "say", listening)
    result = run_example("synthetic-year", {"language": "fr"})
    show(result)
    render(result, ".html")
    render(result, ".xlsx")
    assert "La source principale est Start-up" in capsys.readouterr().out
    assert sorted(phrase for phrase in said if has_words(phrase) and phrase not in FRENCH) == []


def test_language_changes_no_number():
    english, french = (run_example("gl1z-flaring", {"language": language}) for language in ("en", "fr"))
    assert french.figures == english.figures
    assert french.summary.startswith("10\u00a0230\u00a0712 Cm³ de gaz ont été torchés (janvier 2019).")
