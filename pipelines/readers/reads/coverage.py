"""How much of its day a daily read covers, from a column that counts the day's intervals."""

import re

import numpy as np

from pipelines.readers.cells.contents import Content
from pipelines.readers.cells.texts import quoted, squeeze
from pipelines.readers.reads.times import ReadTimes
from pipelines.readers.table import InputTable

_INTERVALS_IN_A_DAY = np.array([24, 48, 96, 144, 288, 1440])
_NAMED_LENGTHS = {
    "halfhour|hh|30min": 48,
    "quarterhour|15min": 96,
    "10min": 144,
    "5min": 288,
    "hour|60min": 24,
}
_SHARE = re.compile("complete|coverage|availability")
_LONGEST_DAY = 25 / 24
_FEWEST_WHOLE_DAYS = 0.25
"""If a smaller share of the days are whole, the column counts something else, such as hours of opening."""
_DAYS_TO_SHOW_A_LENGTH = 14


def coverage_of(table: InputTable, use: np.ndarray, meter: np.ndarray, times: ReadTimes) -> np.ndarray | None:
    """The share of its day that each row covers, NaN where it does not say; None if no column does.

    Args:
        use, meter: Each row's amount, and a number for its meter.
    """
    if "coverage" not in table or times.ends is None:
        return None
    header = squeeze(table.header("coverage"))
    if table.layout.headings[table.positions["coverage"]].content is Content.TEXT:
        table.derive("coverage", "coverage", lambda text: text.removesuffix("%").strip())
    stated = table.lenient_numbers("coverage", is_small=True)
    is_day = (times.ends - times.starts <= 1) & table.row_log.keep & (stated >= 0)
    if not is_day.any():
        return None
    stated = np.where(is_day, stated, np.nan)
    whole = next((count for name, count in _NAMED_LENGTHS.items() if re.search(name, header)), None)
    if "missing" in header:
        shares = 1 - stated / (whole or _whole_by_use(stated, use, meter))
    elif _SHARE.search(header):
        shares = stated / (100 if np.nanmax(stated) > _LONGEST_DAY else 1)
    else:
        shares = stated / (whole or _whole_counts(stated, use, meter))
    is_count = (
        np.mean(shares[is_day] == 1) >= _FEWEST_WHOLE_DAYS and np.mean(shares[is_day] > _LONGEST_DAY) < 0.01
    )
    # Use on a day with no hours shows that they are hours of something else.
    is_of_use = 2 * np.sum((shares == 0) & (use > 0)) <= np.sum(shares == 0)
    if not (is_count and is_of_use) and "coverage" not in table.options.columns:
        name = quoted(table.header("coverage"))
        table.notes.append(f"{name} does not count intervals, and is not used.")
        return None
    return np.asarray(shares)


def _whole_counts(counts: np.ndarray, use: np.ndarray, meter: np.ndarray) -> np.ndarray:
    """For each row, the intervals in a whole day of its meter, if the header does not name their length."""
    most = np.zeros(meter.max() + 1)
    np.fmax.at(most, meter, counts)
    whole = _INTERVALS_IN_A_DAY[np.searchsorted(_INTERVALS_IN_A_DAY[:-1] * _LONGEST_DAY + 0.5, most)][meter]
    usual = _mean_use(use, meter, counts == whole)
    for count in _INTERVALS_IN_A_DAY[:3]:
        # After a meter is exchanged for a finer one, its earlier days have fewer intervals but no less use.
        is_steady = (counts == count) & (np.bincount(meter, counts == count) >= _DAYS_TO_SHOW_A_LENGTH)[meter]
        is_coarser = is_steady & (_mean_use(use, meter, is_steady) > usual * np.sqrt(count / whole))
        whole = np.where(is_coarser, count, whole)
    return np.asarray(whole)


def _whole_by_use(n_missing: np.ndarray, use: np.ndarray, meter: np.ndarray) -> int:
    """The intervals in a day that best explain how much less is used on days when some are missing."""
    usual, is_short = _mean_use(use, meter, n_missing == 0), (n_missing > 0) & np.isfinite(use)
    possible = _INTERVALS_IN_A_DAY[min(np.nanmax(n_missing), _INTERVALS_IN_A_DAY[-1]) <= _INTERVALS_IN_A_DAY]
    return int(min(possible, key=lambda whole: abs((use - usual * (1 - n_missing / whole))[is_short].sum())))


def _mean_use(use: np.ndarray, meter: np.ndarray, among: np.ndarray) -> np.ndarray:
    """For each row, its meter's mean use `among` some rows."""
    among = among & np.isfinite(use)
    return np.asarray(
        (np.bincount(meter, np.where(among, use, 0)) / np.bincount(meter, among).clip(1))[meter]
    )
