"""The half of hourly_speed.py that runs opendsm in the peers' environment, and so imports nothing of ours."""

import logging
import pickle
import sys
import time
import warnings
from pathlib import Path

import pandas as pd


def _frame(columns):
    index = pd.to_datetime(columns["seconds"], unit="s", utc=True).tz_convert(columns["zone"])
    return pd.DataFrame({name: columns[name] for name in ("observed", "temperature")}, index)


def hourly_model(baseline, _):
    from opendsm import eemeter

    data = eemeter.HourlyBaselineData(baseline, is_electricity_data=True)
    started = time.process_time()
    eemeter.HourlyModel().fit(data, ignore_disqualification=True)
    return time.process_time() - started


def caltrack(baseline, following):
    from opendsm.eemeter.models import hourly_caltrack

    warnings.simplefilter("ignore")  # Importing statsmodels turns some back on.
    model = hourly_caltrack.HourlyModel().fit(hourly_caltrack.HourlyBaselineData(baseline, True))
    reporting = hourly_caltrack.HourlyReportingData(following, True)
    return model.predict(reporting)["predicted"].reindex(following.index).tolist()


def main(exchange):
    warnings.simplefilter("ignore")
    logging.disable()
    meters = [tuple(map(_frame, years)) for years in pickle.loads(exchange.read_bytes())]
    hourly_model(*meters[0])  # The first fit loads and compiles.
    exchange.write_bytes(pickle.dumps([(hourly_model(*years), caltrack(*years)) for years in meters]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
