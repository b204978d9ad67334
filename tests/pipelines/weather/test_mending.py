import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pipelines.engine.issues import Issues
from pipelines.weather.observations import observe
from pipelines.weather.zones import Zones
from tests.pipelines.readers.reading import read

TIMES = pd.date_range("2023-04-01", periods=24 * 200, freq="h")
TRUE_F = (
    60
    + np.random.default_rng(0).normal(0, 2, 200).repeat(24)
    + 8 * np.cos((TIMES.hour.to_numpy() - 15) / 3.82)
).round(1)


def observed(folder, times, temp_f, zone=None):
    content = pd.DataFrame({"station_id": "A", "timestamp": times, "temp_f": temp_f}).to_csv(index=False)
    rows, issues = read(folder, content, "weather").rows, Issues()
    found = observe(
        rows.append_column("file", pa.repeat("w.csv", len(rows))), {}, Zones.of(None, zone), issues
    )
    return found.days, found.hours[0].to_pandas(), issues.table().to_pandas()


def test_hours_in_celsius_are_converted_with_their_days_and_codes_left_out(tmp_path):
    temp_f, month = TRUE_F.copy(), TIMES.month == 6
    temp_f[month] = (TRUE_F[month] - 32) / 1.8
    temp_f[[100, 4000]] = 0
    days, hours, issues = observed(tmp_path, TIMES, temp_f)
    assert hours.temp_f.to_numpy() == pytest.approx(np.delete(TRUE_F, [100, 4000]), abs=1e-4)
    assert days["temp_f"].to_numpy() == pytest.approx(TRUE_F.reshape(-1, 24).mean(axis=1), abs=0.1)
    assert days["high_f"].to_numpy() == pytest.approx(TRUE_F.reshape(-1, 24).max(axis=1), abs=0.5)
    assert issues.code.tolist() == ["placeholder", "weather_unit"]
    assert "from 2023-06-01 to 2023-06-30 is in degrees C" in issues.message[1]


def test_hours_that_are_warmest_at_night_are_taken_for_utc_if_that_explains_it(tmp_path):
    _, hours, issues = observed(tmp_path, TIMES + pd.Timedelta(hours=7), TRUE_F, "America/Phoenix")
    assert (hours.local_time == TIMES).all()
    assert issues.code.tolist() == ["utc_hours"]
    assert observed(tmp_path, TIMES + pd.Timedelta(hours=7), TRUE_F)[2].code.tolist() == ["odd_clock"]
