import numpy as np
import pytest

from prism_core.simulate.buildings import synthetic_meters, synthetic_weather

WEATHER = synthetic_weather(2, 2020, 2024)


def test_expected_use_and_nac_follow_from_the_true_parameters():
    truth = synthetic_meters(WEATHER, 8)
    batch = truth.batch
    for series in range(8):
        record = WEATHER.take(batch.station[[series]])
        rate = (
            truth.base_load[series]
            + truth.heating_slope[series] * np.fmax(truth.heating_ref_f[series] - record.temp_f, 0)
            + truth.cooling_slope[series] * np.fmax(record.temp_f - truth.cooling_ref_f[series], 0)
        )
        own = batch.series == series
        spans = zip(
            batch.start_day[own] - record.first_day, batch.end_day[own] - record.first_day, strict=True
        )
        assert truth.expected[own] == pytest.approx([rate[start:end].sum() for start, end in spans])
        assert truth.nac[series] == pytest.approx(365.25 * record.normal_weight @ rate)


def test_noise_has_the_size_and_autocorrelation_asked_for():
    truth = synthetic_meters(
        WEATHER, 50, kinds=("flat",), is_daily=True, n_reads=365, noise=0.1, autocorrelation=0.6
    )
    error = truth.batch.usage / truth.expected - 1
    assert error.std() == pytest.approx(0.1, rel=0.03)
    assert np.corrcoef(error[1:], error[:-1])[0, 1] == pytest.approx(0.6, abs=0.02)


def test_the_seed_decides_the_meters():
    first, again, other = (synthetic_meters(WEATHER, 4, seed=seed).batch.usage for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()


def test_reads_beyond_the_weather_are_refused():
    with pytest.raises(ValueError, match="outside the weather"):
        synthetic_meters(WEATHER, 1, first_date="2024-06-01")
