import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import prism_core
from prism_core.simulate.buildings import synthetic_weather

WORKS = "2023-01-15"
DATES = pd.date_range("2021-01-01", "2024-12-31")
TEMP_F = pd.Series(synthetic_weather(1, 2021, 2024).temp_f, index=DATES)
NOISE = 1 + 0.02 * np.random.default_rng(0).standard_normal(len(DATES))
WITHOUT_WORKS = (1 + 0.2 * (61.5 - TEMP_F).clip(lower=0)) * NOISE
DAILY = WITHOUT_WORKS * np.where(DATES >= WORKS, 0.85, 1)
TRUE = 0.15 * WITHOUT_WORKS[WORKS:"2024-01-14"].sum()
EDGES = pd.date_range("2022-01-01", periods=25, freq="MS") + pd.Timedelta(days=14)
BILLS = pd.DataFrame({"start": EDGES[:-1], "end": EDGES[1:], "usage": np.diff(DAILY.cumsum().shift()[EDGES])})


@pytest.mark.parametrize(
    "reads",
    [BILLS, BILLS.rename(columns={"start": "start_date", "end": "end_date"}), DAILY],
    ids=["bills", "the reads table", "days"],
)
def test_a_planted_saving_is_found(reads):
    savings = pickle.loads(pickle.dumps(prism_core.measure_savings(reads, TEMP_F, WORKS, can_cool=False)))
    assert savings.avoided == pytest.approx(TRUE, rel=0.04)
    assert savings.avoided_low < savings.avoided < savings.avoided_high
    assert savings.periods["avoided"].sum() == pytest.approx(savings.avoided)
    assert savings.hours is None


def test_hours_add_up_to_the_one_figure_and_show_when_it_was_saved():
    times = pd.date_range("2022-01-01", "2024-02-01", freq="h", tz="America/Chicago")
    usage = (
        WITHOUT_WORKS.reindex(times.tz_localize(None).normalize()).to_numpy() / 24 * (1 + (times.hour > 16))
    )
    is_saving = (times >= WORKS) & times.hour.isin([18, 19])
    hours = pd.Series(usage * np.where(is_saving, 0.5, 1), times).drop(times[12_000:12_005])
    savings = prism_core.measure_savings(hours, TEMP_F, WORKS)
    assert savings.reporting_days == 364
    assert savings.hours["avoided"].sum() == pytest.approx(savings.avoided)
    by_hour = savings.hours.groupby(savings.hours.index.hour).sum()
    expected = np.where(by_hour.index.isin([18, 19]), 0.5, 0)
    np.testing.assert_allclose(by_hour["avoided"] / by_hour["predicted"], expected, atol=0.02)
    assert prism_core.fit(hours[:"2022-12-31"], TEMP_F).heating_ref_f == pytest.approx(61.5, abs=0.5)
    week = prism_core.fit_hourly(hours[:"2022-03-01"], pd.Series(50.0, times))
    assert len(week.plot(Figure().subplots()).lines[0].get_xdata()) == 168
    assert "CV(RMSE)" in week._repr_html_()


def test_a_closure_that_is_left_out_is_not_counted_as_savings():
    closed = DAILY.mask((DATES >= "2023-02-01") & (DATES <= "2023-02-28"), 0.5)
    savings = prism_core.measure_savings(closed, TEMP_F, WORKS, leave_out=[("2023-02-01", "2023-02-28")])
    assert (savings.avoided_percent, savings.reporting_days) == (pytest.approx(15, abs=0.7), 365 - 28)


def test_plots_draw_the_reads_and_a_users_unit_stays_text():
    savings = prism_core.measure_savings(BILLS, TEMP_F, WORKS, unit="<b>$^$")
    ax = savings.plot(Figure().subplots())
    ax.figure.draw_without_rendering()
    metered_after = ax.lines[2].get_ydata()[::3]
    np.testing.assert_allclose(
        metered_after * np.diff(EDGES[12:]) / np.timedelta64(1, "D"), BILLS["usage"][12:]
    )
    assert "&lt;b&gt;" in savings._repr_html_()

    fit = prism_core.fit(BILLS[:12], TEMP_F)
    points = fit.plot(Figure().subplots()).collections[0].get_offsets()
    assert points[:, 0].min() == pytest.approx(min(TEMP_F[a:b][:-1].mean() for a, b in pairwise(EDGES[:13])))
    assert "heating_slope" in fit._repr_html_()


@pytest.mark.parametrize(
    ("reads", "dates", "message"),
    [
        (BILLS, ["2022-06-01"], "no savings: .*baseline"),
        (BILLS, ["2023-02-01", "2023-01-01"], "before they start"),
        (BILLS, ["01/02/2023"], "must hold only dates"),
        (BILLS.assign(meter_id=BILLS.index % 2), [WORKS], "holds 2 meters"),
    ],
)
def test_what_cannot_be_measured_is_refused_with_the_reason(reads, dates, message):
    with pytest.raises(ValueError, match=message):
        prism_core.measure_savings(reads, TEMP_F, *dates)
