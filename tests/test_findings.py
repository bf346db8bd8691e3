"""The findings that the source names and the catalogue that words them agree."""

import ast
import re
import string
import tomllib
from pathlib import Path

import flarekit
from flarekit.core.display import Display
from flarekit.core.language import findings, setting_labels, text
from flarekit.core.model import key_titles
from flarekit.studies import KINDS
from flarekit.workspace.wording import NOT_GIVEN

PACKAGE = Path(flarekit.__file__).parent
NODES = [node for path in PACKAGE.rglob("*.py") for node in ast.walk(ast.parse(path.read_text("utf-8")))]
MAKERS = ("finding", "BadValueError", "UnitError", "AmbiguousUnitError")
MARKS = ("option", "setting", "heading")
CODES = {entry["code"] for entry in findings().values() if "code" in entry}
# Text in the source that is spelt like the name of a finding, and is none.
OTHER_NAMES = {
    *("non-routine", "panhandle-a", "panhandle-b", "renouard-low", "step-after", "step-before", "break-even"),
    *("eu-ets", "eu-methane", "subpart-w", "start-up"),
    *("no-pressure", "no-solution", "out-of-range"),  # why a case of `solve_line` has no answer
    *("fit-x", "triangle-left", "triangle-right", "triangle-up", "yyyy-mm-dd"),
    *("mac-roman", "utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"),
}


def literals(node):
    if isinstance(node, ast.IfExp):
        return literals(node.body) + literals(node.orelse)
    return [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) else []


LITERALS = {one for node in NODES for one in literals(node)}
CALLS = [node for node in NODES if isinstance(node, ast.Call) and getattr(node.func, "id", "") in MAKERS]


def fields(template):
    """The names in a template, and the key that each mark stands for."""
    parts = string.Formatter().parse(template)
    return {f"option:{spec}" if name in MARKS and spec else name for _, name, spec, _ in parts if name}


def test_every_finding_that_is_made_has_an_entry():
    made = {name for call in CALLS for name in literals(call.args[0])}
    assert len(made) > 200
    assert made - findings().keys() == set()


def test_every_name_that_is_passed_on_to_become_a_finding_has_an_entry():
    names = {one for one in LITERALS if re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)+", one)}
    assert names - findings().keys() - CODES - KINDS.keys() - OTHER_NAMES == set()


def test_every_entry_is_named_in_the_source():
    parts = LITERALS | {one.replace("_", "-") for one in LITERALS}

    def is_named(name):
        """Whole, or joined from two parts."""
        return name in LITERALS or any({name[:at], name[at:]} <= parts for at in range(3, len(name) - 2))

    assert [name for name in findings() if not is_named(name)] == []


def test_every_finding_is_given_the_values_that_its_words_need():
    lacking = []
    for call in (call for call in CALLS if all(keyword.arg for keyword in call.keywords)):
        given = {keyword.arg for keyword in call.keywords} | ({"remedy", "other"} if call.args[2:] else set())
        for name in literals(call.args[0]):
            wanted = {one for words in findings()[name].values() for one in fields(words) if ":" not in one}
            lacking += [(name, one) for one in wanted - given]
    assert lacking == []


def test_no_finding_has_two_entries():
    pages = [tomllib.loads(page.read_text("utf-8")) for page in PACKAGE.glob("core/language/findings/*.toml")]
    assert sum(map(len, pages)) == len(findings())


def test_an_entry_has_only_known_parts():
    parts = {part for entry in findings().values() for part in entry}
    assert parts == {"code", "en", "en_form", "fr", "fr_form"}
    assert [name for name, entry in findings().items() if "en" not in entry] == []


def test_french_has_the_same_fields_as_english():
    differing = [
        name
        for name, entry in (*findings().items(), *setting_labels().items())
        for english, french in (("en", "fr"), ("en_form", "fr_form"))
        if english in entry and "fr" in entry and fields(entry[english]) != fields(entry.get(french, "{?}"))
    ]
    assert differing == []


def test_every_key_that_a_finding_marks_has_a_label():
    titles = {name: title for kind in KINDS.values() for name, title in key_titles(kind.model).items()}
    display = Display(labels=True, titles=titles)
    parts = [part for one in findings().values() for part in string.Formatter().parse(one["en"])]
    keys = {spec for _, name, spec, _ in parts if name in ("option", "setting") and spec and "{" not in spec}
    assert len(keys) > 30
    assert {key for key in keys if "“" not in display.say(text("{key:option}", key=key))} == set()


def test_a_finding_for_forms_has_no_syntax_of_a_study_file():
    def has_syntax(entry):
        parts = string.Formatter().parse(entry.get("en_form", entry["en"]))
        return any(re.search(r"`|\w_\w| = |\[[\w\"]|--\w", words) for words, *_ in parts)

    # These are about a study file itself, the command line or the library's arguments.
    assert {name for name, entry in findings().items() if has_syntax(entry)} == {
        *("toml-quotes", "key-belongs-at-top", "override-malformed", "override-past-list"),
        *("solve-needs-two-of-three", "cases-without-answer", "state-boiling"),
    }


def test_the_app_acts_only_on_names_and_codes_that_exist():
    assert set(NOT_GIVEN) <= findings().keys()
