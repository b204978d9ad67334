from dataclasses import replace

import numpy as np
import pytest

from prism_core.faults.steps import find_steps
from prism_core.simulate.buildings import synthetic_meters
from tests.prism_core.savings.builders import WEATHER, batch_of, day, reads_between


def test_a_step_is_found_with_its_date_and_size():
    truth = synthetic_meters(WEATHER, 20, is_daily=True, n_reads=365, autocorrelation=0.5)
    reads, step = truth.batch, 0.3 * truth.nac / 365
    usage = reads.usage + step[reads.series] * (reads.start_day >= day("2023-08-01"))
    found = find_steps(replace(reads, usage=usage), truth.expected)
    assert found.day == pytest.approx(day("2023-08-01"), abs=3)
    assert found.per_day == pytest.approx(step, rel=0.15)


@pytest.mark.parametrize("shape", [{}, {"is_daily": True, "n_reads": 365, "autocorrelation": 0.7}])
def test_savings_on_heating_alone_are_seldom_taken_for_a_step(shape):
    truth = synthetic_meters(WEATHER, 300, kinds=("heating",), **shape)
    reads = truth.batch
    heating = truth.expected - truth.base_load[reads.series] * reads.days
    found = find_steps(replace(reads, usage=reads.usage - 0.4 * heating), truth.expected)
    assert np.isfinite(found.day).mean() <= 0.02


def test_constant_short_and_empty_series_have_no_step():
    reads = batch_of(reads_between(np.arange(0, 390, 30)), [(0, 30)], [])
    assert np.isnan(find_steps(reads, reads.usage).day).all()
