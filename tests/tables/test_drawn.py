"""The reader on seeded synthetic tables whose totals are known. `python tests/tables/drawn` runs any number."""

import pytest
from tables.drawn.cases import draw
from tables.drawn.judging import judge
from tables.drawn.spoiling import spoil

SPOILT_SEEDS = range(300, 360)


def test_no_total_is_wrong_and_few_tables_need_a_setting(request):
    seeds = range(300 if request.config.getoption("--all") else 20)
    verdicts = {seed: judge(draw(seed)) for seed in seeds}
    others = {seed: verdict for seed, verdict in verdicts.items() if verdict != "right"}
    report = "\n".join(f"{seed} {verdict}: {verdict.detail[:300]}" for seed, verdict in others.items())
    assert not {"wrong", "crash"} & set(others.values()), report
    assert len(others) <= 0.05 * len(seeds), report


@pytest.mark.parametrize("seed", SPOILT_SEEDS)
@pytest.mark.slow
def test_a_defect_is_refused_at_its_row_or_does_no_harm(seed):
    case = spoil(draw(seed), seed)
    verdict = judge(case)
    assert verdict == "right", f"{verdict.detail}\n{case.habits}"
