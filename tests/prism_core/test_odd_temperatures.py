import numpy as np
import pytest

from prism_core.odd_temperatures import judge_days

DAY = np.arange(18_262, 18_262 + 1096)


def weather(seed, mean_f=54):
    """Three synthetic years from a January 1, whose warm and cold spells last some days."""
    noise = np.random.default_rng(seed).normal(0, 4.5, len(DAY) + 19)
    return (
        mean_f - 21 * np.cos((DAY - DAY[15]) / 58.13) + np.convolve(noise, 0.7 ** np.arange(20), "valid")
    ).round(1)


def celsius(temp_f):
    return (temp_f - 32) / 1.8


@pytest.mark.parametrize("mean_f", [45, 70])
@pytest.mark.parametrize(
    ("days", "written"),
    [
        (np.r_[365:456], celsius),
        (np.r_[530:545], celsius),
        (np.r_[0:60, 1030:1096], celsius),
        (np.r_[200:950], celsius),
        (np.r_[365:420], lambda temp_f: temp_f * 1.8 + 32),
    ],
)
def test_a_stretch_in_another_unit_is_converted_and_nothing_else(days, written, mean_f):
    true_f = weather(len(days), mean_f)
    temp_f = true_f.copy()
    temp_f[days] = written(true_f[days])
    verdicts = judge_days(DAY, temp_f)
    assert verdicts.in_fahrenheit(temp_f) == pytest.approx(true_f)
    assert not (verdicts.is_placeholder | verdicts.is_odd_month).any()


@pytest.mark.parametrize(
    ("days", "value"),
    [
        (np.r_[365:400], 0),
        (np.r_[5:1096:37], 0),
        (np.r_[550:553], 32),
        (np.r_[440:470], 50),
        (np.r_[700], 99),
    ],
)
def test_codes_and_stuck_values_are_found(days, value):
    temp_f = weather(0)
    temp_f[days] = value
    assert np.flatnonzero(judge_days(DAY, temp_f).is_placeholder).tolist() == days.tolist()


def test_months_that_no_unit_explains_are_odd():
    temp_f = weather(1)
    temp_f[366:426] += 45
    verdicts = judge_days(DAY, temp_f)
    assert np.flatnonzero(verdicts.is_odd_month | (verdicts.unit >= 0)).tolist() == list(range(366, 426))


@pytest.mark.parametrize("seed", range(5))
def test_a_cold_snap_and_a_heat_wave_are_weather(seed):
    temp_f = weather(seed)
    temp_f[380:394] -= 35 * np.hanning(14)
    temp_f[560:570] += 18
    temp_f[730:761] -= 15
    verdicts = judge_days(DAY, temp_f)
    assert not ((verdicts.unit >= 0) | verdicts.is_placeholder | verdicts.is_odd_month).any()
