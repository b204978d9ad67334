"""A worked example: one real commercial building, retrofitted in the second of its three years."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.support import query, run_workspace

SETTINGS = """
[evaluations.straight_line]
program = "retrofit"
model = "2p"
interval = "ols"
robust = "off"

[evaluations.the_form_alone]
program = "retrofit"
baseline = "model"

[evaluations.toolkit]
program = "retrofit"
model = "4p"
robust = "off"
"""


@pytest.fixture(scope="module")
def building(shared_data):
    return pd.read_csv(shared_data / "nmecr_building" / "daily.csv", parse_dates=["date"])


@pytest.fixture(scope="module")
def published(building, tmp_path_factory):
    date = building["date"]
    return run_workspace(
        tmp_path_factory.mktemp("nmecr"),
        SETTINGS,
        meters="meter_id,fuel,unit\noffice,electricity,kWh\n",
        reads=pd.DataFrame(
            {
                "meter_id": "office",
                "start": date,
                "end": date + pd.Timedelta(days=1),
                "usage": building["kwh"],
            }
        ),
        weather=pd.DataFrame({"station_id": "site", "date": date, "temp_f": building["temp_f"]}),
        projects="program,meter_id,start,end\nretrofit,office,2013-03-01,2014-03-01\n",
    )


def test_a_straight_line_gives_the_savings_and_interval_of_the_textbook(building, published):
    before, after = (
        building[building["date"] < "2013-03-01"],
        building[building["date"] >= "2014-03-01"][:365],
    )
    line = np.polynomial.Polynomial.fit(before["temp_f"], before["kwh"], 1)
    residual = (before["kwh"] - line(before["temp_f"])).to_numpy()
    n, m, rho = len(before), len(after), np.corrcoef(residual[1:], residual[:-1])[0, 1]
    shift = (before["temp_f"].mean() - after["temp_f"].mean()) ** 2 / before["temp_f"].var(ddof=0)
    variance = (residual**2).sum() / (n - 2) * (m**2 / n * (1 + shift) + m) * (1 + rho) / (1 - rho)

    sql = "select avoided, avoided_high - avoided from savings where evaluation = 'straight_line'"
    [(avoided, half_width)] = query(published, sql)
    assert avoided == pytest.approx((line(after["temp_f"]) - after["kwh"]).sum())
    assert half_width == pytest.approx(stats.t.ppf(0.95, n - 2) * np.sqrt(variance))


def test_the_default_finds_the_saving_and_says_what_its_interval_rests_on(published):
    sql = (
        "select avoided, normalized_savings, meets_guideline_14, interval_method, interval_note from savings"
    )
    (avoided, normalized, is_met, method, note), _, (plain, *_), (by_4p, *_) = query(
        published, f"{sql} order by evaluation"
    )
    assert plain == pytest.approx(by_4p, rel=0.15)
    [(low, high)] = query(
        published, "select avoided_low, avoided_high from savings where evaluation = 'retrofit'"
    )
    assert low < plain < high
    assert normalized == pytest.approx(avoided, rel=0.2)
    assert (method, "allows for the drift" in note) == ("drift_allowance", True)
    sql = "select meets_guideline_14 from savings_intervals where evaluation = 'retrofit' and method = 'ols'"
    assert (is_met, query(published, sql)) == (False, [(True,)])
