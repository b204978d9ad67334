"""A small workspace with a program whose savings are known."""

import pandas as pd

from tests.support import synthetic_inputs

PARTICIPANTS = [f"m{number:02}" for number in range(10)]


def program_inputs():
    """Forty billed meters. The first ten save 10% after works in the first week of 2023."""
    inputs, _ = synthetic_inputs(40, first_date="2021-11-01", n_reads=32, noise=0.02)
    reads, meters = inputs["reads"], inputs["meters"]
    is_after = pd.to_datetime(reads["start"]) >= "2023-01-01"
    reads.loc[is_after & reads["meter_id"].isin(PARTICIPANTS), "usage"] *= 0.9
    meters["building_id"] = "b" + meters["meter_id"]
    meters["sector"] = ["home", "shop"] * 20
    works = {"program": "retrofit", "meter_id": PARTICIPANTS, "start": "2023-01-01", "end": "2023-01-07"}
    return inputs | {"projects": pd.DataFrame(works)}
