"""Putting right, or leaving out, the days and hours whose temperatures are not weather."""

import numpy as np
import pyarrow as pa

from pipelines.engine.issues import Issues
from pipelines.weather.hours import by_station
from prism_core.arrays import Bools, Ints
from prism_core.odd_temperatures import UNITS, Verdicts, judge_days
from prism_core.temperatures import MAX_INTERPOLATED_DAYS

_TEMPERATURES = ("temp_f", "high_f", "low_f")


def mend_days(days: pa.Table, issues: Issues) -> pa.Table:
    """Rows of the ``weather`` input, in order of station and date, in degrees F and without placeholders."""
    mended = [days[:0]]
    for _, rows in by_station(days):
        verdicts = judge_days(_days(rows["date"]), rows["temp_f"].to_numpy())
        _list(rows, verdicts, issues)
        mended.append(_applied(rows, verdicts, np.arange(len(rows))))
    return pa.concat_tables(mended)


def mend_hours(hours: list[pa.Table], days: pa.Table) -> list[pa.Table]:
    """Each station's rows of ``weather_hours``, treated as the ``days`` that are made from them are."""
    by_id, mended = dict(by_station(days)), []
    for rows in hours:
        if (own := by_id.get(rows["station_id"][0].as_py())) is not None:
            day = _days(own["date"])
            nearest = np.searchsorted((day[1:] + day[:-1]) / 2, _days(rows["local_time"]))
            rows = _applied(rows, judge_days(day, own["temp_f"].to_numpy()), nearest)
        mended.append(rows)
    return mended


def _days(times: pa.ChunkedArray) -> Ints:
    return np.asarray(times.cast(pa.date32()).cast(pa.int32()).to_numpy(), np.int64)


def _applied(rows: pa.Table, verdicts: Verdicts, day: Ints) -> pa.Table:
    for at, name in enumerate(rows.column_names):
        if name in _TEMPERATURES:
            values_f = verdicts.in_fahrenheit(rows[name].to_numpy(), day)
            rows = rows.set_column(at, name, pa.array(values_f, from_pandas=True))
    return rows.filter(~(verdicts.is_placeholder | verdicts.is_odd_month)[day])


def _list(rows: pa.Table, verdicts: Verdicts, issues: Issues) -> None:
    """One issue for each stretch of days, at its first row."""
    findings = [
        (verdicts.is_placeholder, "placeholder", "set_aside", "a code or a stuck value; left out"),
        (verdicts.is_odd_month, "odd_month", "set_aside", "far from any weather of that season; left out"),
        *(
            (verdicts.unit == at, "weather_unit", "changed", f"in {name}; converted")
            for at, name in enumerate(UNITS)
        ),
    ]
    for is_found, code, action, finding in findings:
        for first, stop in _stretches(is_found):
            row, last = rows.slice(first, 1).to_pylist()[0], rows["date"][stop - 1]
            dates = f"on {last}" if stop == first + 1 else f"from {row['date']} to {last}"
            message = f"the temperature of station {row['station_id']} {dates} is {finding}"
            is_long = code == "placeholder" and stop - first > MAX_INTERPOLATED_DAYS
            issues.add(
                "placeholder_run" if is_long else code, action, message, file=row["file"], line=row["line"]
            )


def _stretches(is_found: Bools) -> list[list[int]]:
    edges = np.flatnonzero(np.diff(is_found, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())
