from dataclasses import replace

import numpy as np
import pytest

from prism_core.models import FitOptions
from prism_core.savings import SavingsOptions
from prism_core.savings.options import BOOTSTRAP_METHODS
from prism_core.simulate.buildings import synthetic_meters
from tests.prism_core.savings.builders import WEATHER, program_of, projects_of

FLAT_DAYS = {"is_daily": True, "first_date": "2021-01-01", "n_reads": 730, "kinds": ("flat",)}
LINE = FitOptions(model="2p", robust="off")


def widths(evaluation, method, part="half_width"):
    return getattr(evaluation.intervals.every[evaluation.intervals.every.method == method], part)


def test_the_bootstraps_agree_with_ols_on_independent_linear_data():
    found = program_of(6, **FLAT_DAYS).evaluate(
        fit_options=LINE, options=SavingsOptions(bootstrap=BOOTSTRAP_METHODS)
    )
    for method in BOOTSTRAP_METHODS:
        for part in ("half_width", "model_error", "noise_error"):
            assert np.mean(widths(found, method, part) / widths(found, "ols", part)) == pytest.approx(
                1, abs=0.07
            )


def test_blocks_lengthen_with_autocorrelation_and_recover_most_of_its_effect():
    program, options = (
        program_of(6, autocorrelation=0.6, **FLAT_DAYS),
        SavingsOptions(bootstrap=("residuals", "block")),
    )
    found = program.evaluate(fit_options=LINE, options=options)
    assert (widths(found, "block", "block_length") >= 8).all()
    assert 1.6 < np.mean(widths(found, "block") / widths(found, "residuals")) < 2.1

    single = program.evaluate(fit_options=LINE, options=replace(options, block_length=1))
    assert widths(single, "block") == pytest.approx(widths(single, "residuals"), rel=0.15)


def test_the_change_point_is_refitted_and_its_interval_holds():
    shape = {"kinds": ("heating",), "first_date": "2020-11-01", "n_reads": 28}
    options = SavingsOptions(bootstrap=("normal",), bootstrap_draws=300)
    found = (
        program_of(150, **shape)
        .evaluate(fit_options=FitOptions(model="hdd"), options=options)
        .examined.parameters
    )
    found, truth = (
        found[found.parameter == "heating_ref_f"],
        synthetic_meters(WEATHER, 150, **shape).heating_ref_f,
    )
    assert 0.82 <= np.mean((found.low <= truth) & (truth <= found.high)) <= 0.97


def test_a_meters_draws_depend_on_the_seed_and_on_no_other_meter():
    program, options = program_of(5), SavingsOptions(interval="residuals", bootstrap_draws=200)
    together = program.evaluate(options=options).savings.interval
    alone = replace(program, projects=projects_of([3])).evaluate(options=options).savings.interval
    reseeded = program.evaluate(options=replace(options, seed=1)).savings.interval
    assert alone.method[0] == "residuals"
    assert alone.half_width[0] == together.half_width[3] != reseeded.half_width[3]
