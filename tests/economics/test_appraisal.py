import numpy as np
import pytest
from pytest import approx

from flarekit.economics.appraisal import Appraisal, Finance, internal_rate, payback

ANNUITY = (1 - 1.1**-15) / 0.1


def test_the_unit_cost_is_the_annuity_and_the_operating_cost_over_the_quantity():
    assert Appraisal(Finance(15, 0.1, tax_rate=0.2), 1000, 30, 50).unit_cost == approx(
        (1000 / ANNUITY + 30) / (0.8 * 50)
    )


def test_a_loan_is_repaid_in_equal_principal_with_interest_on_what_is_owed():
    finance = Finance(5, 0.1, loan_share=0.6, loan_years=3, loan_interest=0.05)
    assert finance.capital(1000).tolist() == approx([400, 230, 220, 210, 0, 0])


@pytest.mark.parametrize(("interest", "sign"), [(0.05, -1), (0.1, 0), (0.15, 1)])
def test_a_loan_pays_only_below_the_discount_rate(interest, sign):
    finance = Finance(15, 0.1, loan_share=0.25, loan_years=12, loan_interest=interest)
    assert np.sign(round(finance.present_value(finance.capital(1000)) - 1000, 6)) == sign


def test_depreciation_saves_tax_in_equal_parts():
    assert Finance(3, 0.1, tax_rate=0.4, depreciation_years=2).capital(1000).tolist() == approx(
        [1000, -200, -200, 0]
    )


def test_at_the_break_even_price_the_internal_rate_is_the_discount_rate():
    finance, quantity = Finance(15, 0.1, 0.3, 10, 0.5, 8, 0.06), np.linspace(10, 50, 15)
    price = Appraisal(finance, 1000, 30, quantity).break_even_price
    even = Appraisal(finance, 1000, 30, quantity, price)
    assert even.npv == approx(0, abs=1e-9)
    assert even.irr == approx(0.1)


def test_npv_and_payback_are_after_tax():
    plan = Appraisal(Finance(15, 0.1, tax_rate=0.2), 1000, 30, 50, price=8)
    assert plan.npv == approx(0.8 * 370 * ANNUITY - 1000)
    assert plan.payback == approx(1000 / (0.8 * 370))


def test_the_abatement_cost_leaves_out_tax_and_loan_and_is_negative_where_savings_outweigh_costs():
    plan = Appraisal(Finance(15, 0.1, 0.3, 10, 0.5, 8, 0.06), 1000, 30, 50)
    assert plan.abatement_cost(2) == approx((1000 / ANNUITY + 30) / 100)
    assert plan.abatement_cost(2, credit=8) == approx((1000 / ANNUITY + 30 - 400) / 100)
    assert plan.abatement_cost(0) is None


@pytest.mark.parametrize(
    "flows", [[-100, 230, -132], [-100, -10, -10], [0, 10, 10]], ids=["two", "none", "no outlay"]
)
def test_there_is_no_internal_rate_unless_there_is_exactly_one(flows):
    assert internal_rate(np.array(flows, float)) is None


def test_payback_waits_until_the_outlay_is_repaid_for_good():
    assert payback(np.array([-100.0, 120, -50, 60])) == approx(2.5)
    assert payback(np.array([-100.0, 120, -50])) is None


def test_sensitivity_moves_one_input_at_a_time():
    changed = Appraisal(Finance(15, 0.1), 1000, 30, 50).sensitivity(0.3)
    assert {name: one.unit_cost for name, one in changed.items()} == approx(
        {
            "investment": (1300 / ANNUITY + 30) / 50,
            "operating cost": (1000 / ANNUITY + 39) / 50,
            "quantity": (1000 / ANNUITY + 30) / 65,
            "discount rate": (1000 * 0.13 / (1 - 1.13**-15) + 30) / 50,
        }
    )


def test_a_loan_adds_its_interest_to_the_sensitivity():
    finance = Finance(15, 0.1, loan_share=1.0, loan_years=5, loan_interest=0.08)
    # At the discount rate a loan costs just what it lends.
    dearer = Appraisal(finance, 1000, 30, 50).sensitivity(0.25)["interest"]
    assert dearer.unit_cost == approx((1000 / ANNUITY + 30) / 50)
