from dataclasses import replace

import numpy as np

from prism_core.baseline.windows import blend_windows
from prism_core.models import FitOptions
from tests.prism_core.models.meters import MONTHS, NEW_YEAR, WEATHER, heating, homes, meter, noise

TWO_YEARS = np.append(MONTHS, MONTHS[1:] + 365)


def rolling(batch, windows, **options):
    """``windows`` has a row of series, first, stop and until for each."""
    return blend_windows(batch, WEATHER, FitOptions(), *np.array(windows).T, **options)


def test_each_window_gives_what_it_would_alone():
    batch = homes(5, n_reads=24, first_date="2022-01-01").batch
    windows = [
        (s, 24 * s + first, 24 * s + first + 12, 24 * s + first + 14) for s in (1, 4) for first in (0, 3, 9)
    ]
    alone = np.concatenate([rolling(batch, [window]) for window in windows])
    np.testing.assert_array_equal(rolling(batch, windows), alone)
    assert np.isnan(rolling(batch, [(0, 5, 5, 6)])).all()


def test_a_read_of_unknown_use_is_left_out_and_the_window_itself_can_be_predicted():
    batch = meter(TWO_YEARS, 10 + 2 * heating(TWO_YEARS, 62))
    holed = replace(batch, usage=np.where(np.arange(24) == 4, np.nan, batch.usage))
    np.testing.assert_allclose(rolling(holed, [(0, 0, 12, 24)], since=np.array([0])), batch.usage, rtol=1e-4)


def test_the_level_is_carried_only_if_asked():
    batch = meter(TWO_YEARS, np.linspace(50, 96, 24) + 0.5 * noise(24), can_heat=False, can_cool=False)
    steady, carried = (rolling(batch, [(0, 0, 12, 13)], carries_level=each)[0] / 31 for each in (False, True))
    assert steady < 63 < 68 < carried


def test_days_follow_their_weekday():
    days = NEW_YEAR + np.arange(400)
    rate = (50 + heating(days, 62)) * np.where(np.isin(days[:-1] % 7, (2, 3)), 0.5, 1.0)
    np.testing.assert_allclose(rolling(meter(days, rate), [(0, 0, 364, 399)]), rate[364:], rtol=0.06)
