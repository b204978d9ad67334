"""A program's headline, worked out again from the tables alone; and what a filing needs."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.support import ROOT, query, run_workspace, synthetic_inputs

SETTINGS = """
[evaluations.RETROFIT]
discount_rate = 0.04

[evaluations.as_filed]
program = "retrofit"
estimator = "lagged_use"
sensitivity = false
"""
IDS = [f"m{number:02}" for number in range(90)]


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """Thirty homes enrol on two dates and save 10%. Sixteen lack half of their baseline, and two a date."""
    inputs, _ = synthetic_inputs(90, first_date="2021-11-01", n_reads=32, noise=0.03)
    reads, start = inputs["reads"], pd.to_datetime(inputs["reads"]["start"])
    works = pd.Series(np.where(np.arange(30) % 2, "2023-01-01", "2023-03-01"), IDS[:30])
    reads.loc[start >= pd.to_datetime(reads["meter_id"].map(works)), "usage"] *= 0.9
    reads.loc[start >= "2023-06-01", "usage"] *= 0.95
    inputs["reads"] = reads[~(reads["meter_id"].isin(IDS[12:28]) & (start < "2022-05-01"))]
    projects = pd.DataFrame({"program": "retrofit", "meter_id": IDS[:30], "start": works.to_numpy()})
    projects = projects.assign(end=projects["start"], cost=500, life_years=10)
    projects.loc[28:, "end"], projects.loc[0, ["program", "meter_id"]] = "pending", ["Retrofit", "M00"]
    return run_workspace(
        tmp_path_factory.mktemp("ledgers"),
        SETTINGS,
        **inputs,
        projects=projects.iloc[::-1],
        comparisons=pd.DataFrame({"program": "Retrofits", "meter_id": IDS[28:85]}),
        rates="fuel,unit,price\nelectricity,kWh,0.2\n",
    )


def total(published, columns, evaluation="retrofit"):
    [row] = query(published, f"select {columns} from program_savings where evaluation = ?", evaluation)
    return row


def recipe(title):
    page = (ROOT / "docs" / "cookbook.md").read_text()
    return re.search(rf"### {title}.*?```sql\n(.*?)```", page, re.DOTALL)[1]


def test_the_headline_follows_from_the_ledgers_by_the_query_in_the_docs(published):
    [row] = (row[2:] for row in query(published, recipe("How does the net figure")) if row[0] == "retrofit")
    assert row == pytest.approx(total(published, "net, net_percent"))
    assert row[1] == pytest.approx(9.7, abs=0.8)


def test_each_comparison_figure_follows_from_the_comparison_ledger(published):
    stored, derived = np.array(
        query(published, f"select comparison, worked_out from ({recipe('How does each meter')})")
    ).T
    assert len(stored) > 250
    assert derived == pytest.approx(stored)


def test_each_estimator_is_one_of_the_ledgers_weights(published):
    weights = {"matching": "matched_weight", "difference_in_differences": "unmatched_weight"}
    weights["adjusted_matching"] = "matched_weight + adjustment_weight"
    estimators = dict(
        query(published, "select estimator, net from program_estimators where evaluation = 'retrofit'")
    )
    for name, weight in weights.items():
        sql = (
            f"select sum(({weight}) * (predicted - observed)) from comparison_ledger where evaluation "
            "= 'retrofit'"
        )
        assert total(published, "gross")[0] - query(published, sql)[0][0] == pytest.approx(estimators[name])
    assert total(published, "estimator, net", "as_filed") == (
        "lagged_use",
        pytest.approx(estimators["lagged_use"]),
    )


@pytest.mark.parametrize(
    ("table", "key"), [("program_months", "month"), ("program_years", "year"), ("savings", "meter_id")]
)
def test_every_total_is_a_sum_of_the_ledger(published, table, key):
    sums, totals = (
        query(
            published,
            f"select evaluation, {key}::varchar, sum(net) from {each} where net is not null group by "
            "all order by all",
        )
        for each in ("savings_ledger", table)
    )
    assert sums == [pytest.approx(row) for row in totals]


def test_slips_in_names_change_nothing_and_unreadable_projects_are_never_compared_with(published):
    assert query(published, "select evaluation from evaluations order by 1") == [("as_filed",), ("retrofit",)]
    compared = {name for (name,) in query(published, "select meter_id from comparison_ledger")}
    assert compared <= set(IDS[30:85])
    assert total(published, "n_enrolled, n_participants") == (30, 12)


def test_when_most_are_lost_to_one_rule_the_notice_gives_the_setting_and_the_answer(published):
    sql = "select n_participants, net_percent from program_sensitivity where choice = 'baseline_months'"
    [(n_kept, percent)] = query(published, sql)
    sql = "select message from notices where code = 'participants_left_out' and evaluation = 'retrofit'"
    [(message,)] = query(published, sql)
    assert f"{n_kept} meters give net savings of {percent:.1f}%; set baseline_months = 6" in message
    assert n_kept == 28
    annual, low, everyone, high = total(
        published, "net_annual, net_annual_all_low, net_annual_all, net_annual_all_high"
    )
    assert low < everyone < high
    assert everyone == pytest.approx(annual * 30 / 12, rel=0.25)


def test_lifetime_figures_agree_with_discounting_each_year_by_hand(published):
    annual, value, cost = total(published, "net_annual, annual_value, project_cost")
    factor = sum(1.04**-year for year in range(1, 11))
    found = total(published, "lifetime_savings, net_present_value, levelized_cost")
    assert (cost, *found) == pytest.approx(
        (6000, 10 * annual, value * factor - cost, cost / (annual * factor))
    )


def test_meters_with_no_fuel_or_unit_are_not_added_up(tmp_path):
    inputs, _ = synthetic_inputs(2, first_date="2021-11-01", n_reads=28)
    inputs["meters"] = inputs["meters"][["meter_id", "station_id"]]
    workspace = run_workspace(
        tmp_path,
        **inputs,
        projects="program,meter_id,start,end\np,m00,2023-01-01,2023-01-01\np,m01,2023-01-01,2023-01-01\n",
    )
    assert query(workspace, "select count(avoided) from savings") == [(2,)]
    assert query(workspace, "select gross, note like '%no fuel or unit%' from program_savings") == [
        (None, True)
    ]
    assert query(workspace, "from program_months") == []


def test_a_clean_program_raises_at_most_one_check(tmp_path):
    inputs, _ = synthetic_inputs(360, first_date="2021-11-01", n_reads=28, noise=0.08)
    projects = pd.DataFrame(
        {"program": "p", "meter_id": inputs["meters"]["meter_id"][:60], "start": "2023-01-01"}
    )
    workspace = run_workspace(tmp_path, **inputs, projects=projects.assign(end="2023-01-01"))
    assert len(query(workspace, "from notices where severity = 'check'")) <= 1
