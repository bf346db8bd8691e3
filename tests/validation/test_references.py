import pytest
from validation.record import modules


@pytest.mark.parametrize("module", modules(), ids=lambda module: module.__name__)
def test_agrees_with_its_references(module):
    compared = list(module.comparisons())
    assert compared
    assert [one for one in compared if not abs(one.ours - one.reference) <= one.tolerance] == []
