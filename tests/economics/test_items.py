from graphlib import CycleError

import pytest
from pytest import approx

from flarekit.economics.items import Item, amounts


def test_shares_may_be_of_shares_listed_later():
    items = {
        "fees": Item(0.1, of=("pipe", "valves")),
        "valves": Item(0.05, of=("pipe",)),
        "pipe": Item(2.0, per="steel"),
        "land": Item(7.0),
    }
    assert amounts(items, {"steel": 500}) == approx({"fees": 105, "valves": 50, "pipe": 1000, "land": 7})


def test_an_operating_item_may_be_a_share_of_the_investment_of_its_own_name():
    assert amounts({"pipe": Item(0.02, of=("pipe",))}, {}, {"pipe": 1000}) == approx({"pipe": 20})


def test_a_circle_is_refused():
    with pytest.raises(CycleError):
        amounts({"a": Item(0.1, of=("b",)), "b": Item(0.1, of=("a",))}, {})
