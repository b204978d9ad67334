import pandas as pd
import pytest

from pipelines.cli.run_summary import summary
from tests.support import query, run_workspace, synthetic_inputs

ALERTS = "from meter_alerts order by rank"


def planted_inputs():
    inputs, _ = synthetic_inputs(
        30, first_date="2021-11-01", n_reads=30, noise=0.01, kinds=("flat", "heating")
    )
    reads = inputs["reads"]
    place = reads.groupby("meter_id").cumcount(ascending=False)

    def newest(meter_id, n_bills):
        return (reads["meter_id"] == meter_id) & (place < n_bills)

    reads.loc[newest("m00", 5), "usage"] *= 2
    reads.loc[newest("m02", 2), "usage"] = 0
    reads.loc[newest("m04", 1), "usage"] *= 2
    reads.loc[newest("m08", 2), "usage"] *= 2
    reads.loc[newest("m10", 6), "usage"] *= 6
    reads.loc[reads["meter_id"] == "m10", "usage"] /= 1000
    inputs["meters"].loc[10, "unit"] = "MWh"
    began = reads.loc[newest("m00", 5), "start"].min()
    inputs["events"] = pd.DataFrame({"meter_id": ["m00"], "start": [began], "note": ["new wing"]})
    inputs["rates"] = "fuel,unit,price\nelectricity,kWh,0.2\n"
    is_sent = ~newest("m06", 6)
    return inputs | {"reads": reads[is_sent]}, inputs | {"reads": reads[is_sent & (place > 0)]}


def test_a_whole_file_in_the_wrong_unit_is_one_warning(tmp_path):
    inputs, _ = synthetic_inputs(40, first_date="2022-01-01", n_reads=20, kinds=("flat",))
    inputs["reads"].loc[19::20, "usage"] /= 1000
    assert "2023 most electricity meters used far less than expected" in summary(
        run_workspace(tmp_path, **inputs)
    )


def test_a_night_announces_only_what_is_new_and_equals_a_rebuild(tmp_path, webhook):
    (address, messages), (tonight, last_month) = webhook, planted_inputs()
    settings = f'[alerts]\nto_webhook = true\n[refresh]\nwebhook = "{address}"\n'
    run_workspace(tmp_path / "a", settings, **last_month)
    workspace = run_workspace(tmp_path / "a", settings, **tonight)

    columns = "meter_id, kind, excess, excess_cost, message"
    found = pd.DataFrame(query(workspace, f"select {columns} {ALERTS}"), columns=columns.split(", "))
    found = found.set_index("meter_id")
    assert found["kind"].to_dict() == {
        "m00": "step_up",
        "m02": "stopped",
        "m04": "spike",
        "m06": "stopped",
        "m08": "step_up",
        "m10": "data_error",
    }
    in_kwh = found["excess"] * (1 + 999 * (found.index == "m10"))
    assert in_kwh.abs().is_monotonic_decreasing
    assert found["excess_cost"].tolist() == pytest.approx((0.2 * in_kwh).tolist())
    assert "an event on record began" in found.loc["m00", "message"]
    assert "No read has arrived since" in found.loc["m06", "message"]

    for text in (summary(workspace), messages[-1]["text"]):
        assert {name for name in found.index if f"{name}: " in text} == {"m04", "m08"}
    assert "Alerts: 2 new; 6 in all" in summary(workspace)

    n_messages = len(messages)
    assert "Alerts: 0 new; 6 in all" in summary(run_workspace(tmp_path / "a", settings, **tonight))
    assert len(messages) == n_messages
    assert query(run_workspace(tmp_path / "b", **tonight), ALERTS) == query(workspace, ALERTS)
