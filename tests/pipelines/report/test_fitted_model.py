from dataclasses import replace

import numpy as np
import pytest

from pipelines.report.fitted_model import REFERENCES, FittedModel
from pipelines.tables.fits import FIT_COEFFICIENTS, FITS
from pipelines.tables.rows import to_rows
from prism_core.models import FitOptions, fit_batch
from prism_core.simulate.buildings import synthetic_meters, synthetic_weather

WEATHER = synthetic_weather(1, 2021, 2024, seed=3)
TEMP_F = np.linspace(20, 90, 15)


def model_of(batch, **options):
    """The model that the report makes of a fit, from the rows that would be published."""
    fits = fit_batch(batch, WEATHER, FitOptions(**options))
    [fit] = to_rows(FITS, fits.summary).to_pylist()
    terms = {
        row["term"]: row["coefficient"] for row in to_rows(FIT_COEFFICIENTS, fits.coefficients).to_pylist()
    }
    return FittedModel(
        fit, terms, batch, fits.residuals.predicted, fits.residuals.weight, WEATHER, fits.options
    )


def meter(kind="both", **shape):
    return synthetic_meters(WEATHER, 1, kinds=(kind,), **shape).batch


@pytest.mark.parametrize("form", ["mean", "hdd", "cdd", "hdd_cdd", "3ph", "3pc", "4p", "5p"])
def test_the_curve_is_the_published_parameters_line(form):
    model = model_of(meter(n_reads=20), model=form)
    fit = fit_batch(model.batch, WEATHER, model.options).summary
    heating = np.nan_to_num(fit.heating_slope * np.maximum(fit.heating_ref_f - TEMP_F, 0))
    cooling = np.nan_to_num(fit.cooling_slope * np.maximum(TEMP_F - fit.cooling_ref_f, 0))
    [(_, curve)] = model.curves(TEMP_F)
    assert curve == pytest.approx(fit.base_load + heating + cooling)


@pytest.mark.parametrize("form", ["2p", "3ph", "4p"])
def test_a_change_point_forms_predictions_lie_on_its_curve(form):
    model = model_of(meter(n_reads=20), model=form, weighting="days_over_fitted")
    [(_, curve)] = model.curves(model.read_temperatures_f())
    assert curve * model.batch.days == pytest.approx(model.predicted)


def test_daily_predictions_lie_on_their_day_types_curve_at_the_smoothed_temperature():
    batch = meter(is_daily=True, n_reads=365, weekend_share=0.5)
    model = model_of(batch, model="hdd_cdd", day_types="on", smoothing_days=2.0, weighting="days_over_fitted")
    curves, weekday = dict(model.curves(model.read_temperatures_f())), (batch.start_day + 3) % 7
    for is_weekend, days in ((False, weekday < 5), (True, weekday == 6)):
        assert curves[is_weekend][days] == pytest.approx(model.predicted[days])


@pytest.mark.parametrize("level_drivers", [(), ("pupils",)])
def test_the_curve_holds_a_driver_at_its_mean(level_drivers):
    batch = meter("flat")
    pupils = np.random.default_rng(0).uniform(50, 100, len(batch.usage))
    usage = batch.usage + 2 * pupils * (batch.days if level_drivers else 1)
    batch = replace(batch, usage=usage, drivers=pupils[:, None])
    model = model_of(batch, model="mean", robust="off", drivers=("pupils",), level_drivers=level_drivers)
    [(_, curve)] = model.curves(TEMP_F)
    assert curve == pytest.approx(usage.sum() / batch.days.sum())


def test_the_profile_is_that_of_brute_force():
    batch = meter("heating")
    model, ref_f = model_of(batch, model="hdd", robust="huber"), np.linspace(45, 70, 6)
    weight, expected = batch.days * model.weight, []
    assert model.weight.min() < 1
    spans = list(zip(*WEATHER.span(batch.series, batch.start_day, batch.end_day), strict=True))
    for ref in ref_f:
        degrees = [np.maximum(ref - WEATHER.temp_f[first:stop], 0).mean() for first, stop in spans]
        expected += list(np.polyfit(degrees, batch.usage / batch.days, 1, w=np.sqrt(weight), full=True)[1])
    assert model.profile(["heating_ref_f"], ref_f) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("form", "references"),
    [("hdd_cdd", REFERENCES[:1]), ("hdd_cdd", REFERENCES[1:]), ("3pc", REFERENCES[1:]), ("4p", REFERENCES)],
)
def test_the_profile_is_least_at_the_fitted_reference(form, references):
    model = model_of(meter("cooling" if form == "3pc" else "both", n_reads=20), model=form)
    best_f = model.fit[references[0]]
    assert model.profile(references, best_f + np.array([-2, -0.3, 0, 0.3, 2])).argmin() == 2
