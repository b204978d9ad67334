import numpy as np
import pytest

from prism_core.hourly.totals import ReportingReads, spread_reads
from tests.prism_core.hourly.timelines import day, timeline_of, times_between

TIMELINE = timeline_of(times_between("2024-10-28", "2024-11-11"))
EDGES = day("2024-10-29") + np.array([0, 1, 2, 5, 6, 12])


@pytest.mark.parametrize("seed", range(20))
def test_hours_add_up_to_each_read_whatever_their_signs_and_gaps(seed):
    rng = np.random.default_rng(seed)
    usage, predicted = rng.normal(seed % 3, 1, (2, len(TIMELINE))) * (rng.random(len(TIMELINE)) > seed / 19)
    usage[rng.random(len(usage)) < seed % 4 / 3] = np.nan
    reads = ReportingReads(EDGES[:-1], EDGES[1:], *rng.normal(20, 30, (2, 5)))
    _, read = reads.hours(TIMELINE)
    found = spread_reads(reads, TIMELINE, usage, predicted)
    assert np.bincount(read).tolist() == [24, 24, 72, 25, 144]
    np.testing.assert_allclose(np.bincount(read, found[0]), reads.usage)
    np.testing.assert_allclose(np.bincount(read, found[1]), reads.predicted)


def test_metered_hours_stand_unless_their_read_has_another_source():
    usage = np.ones(len(TIMELINE))
    usage[[30, 55]] = np.nan
    reads = ReportingReads(EDGES[:3], EDGES[1:4], np.array([24.0, 90, 144]), np.array([12.0, 24, 72]))
    used, predicted, is_metered = spread_reads(reads, TIMELINE, usage, np.ones(len(usage)))
    np.testing.assert_allclose(used[:24], 1)
    np.testing.assert_allclose(predicted[:24], 0.5)
    assert np.flatnonzero(is_metered).tolist() == [hour for hour in range(24) if hour != 6]


def test_a_daily_model_with_no_day_types_sets_only_the_total():
    modelled = np.where(TIMELINE.day == EDGES[0], 3.0, 1.0)
    reads = ReportingReads(
        EDGES[:2], EDGES[1:3], np.array([72.0, 24]), np.array([24.0, 24]), knows_days=False
    )
    _, predicted, _ = spread_reads(reads, TIMELINE, modelled, modelled)
    np.testing.assert_allclose(predicted, np.repeat([1.5, 0.5], 24))
