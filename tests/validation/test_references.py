import re

import pytest
from validation.record import PAGE, modules, section

DECIMAL = r"([+-]?\d[\d,]*(?:\.\d+)?)"


@pytest.mark.parametrize("module", modules(), ids=lambda module: module.__name__)
def test_agrees_with_its_references_as_the_manual_records(module):
    compared = list(module.comparisons())
    assert compared
    assert [one for one in compared if not abs(one.ours - one.reference) <= one.tolerance] == []
    fresh = section(module, compared)
    heading = fresh.split("\n")[1]
    recorded = "\n" + re.search(rf"{heading}\n.*?(?=\n## |\Z)", PAGE.read_text("utf-8"), re.S)[0]
    old, new = re.split(DECIMAL, recorded), re.split(DECIMAL, fresh)
    assert old[::2] == new[::2], "run: python tests/validation"
    for before, now in zip(old[1::2], new[1::2], strict=True):
        # Another machine may round the last digit the other way.
        assert abs(int(re.sub("[,.]", "", before)) - int(re.sub("[,.]", "", now))) <= 1, (
            "run: python tests/validation"
        )
