import numpy as np
import pandas as pd
import pytest

from pipelines.base.errors import PrismError
from pipelines.portfolio.attributes import floor_area, peer_labels
from pipelines.settings.portfolio import BenchmarkSettings
from tests.support import query, run_workspace, synthetic_inputs

NAMES = [f"m{number:02}" for number in range(16)]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """Heated buildings of 1,000 square feet, with an awkward case on each of the first meters."""
    inputs, _ = synthetic_inputs(16, kinds=("heating",), noise=0.01)
    meters, reads = inputs["meters"].set_index("meter_id"), inputs["reads"]
    meters = meters.assign(building_id=NAMES, floor_area_ft2="1,000", floor_area_m2="", use="Office")
    meters.loc["m01", "building_id"] = "m00"
    meters.loc["m02", ["floor_area_ft2", "floor_area_m2"]] = ["", "92.90304"]
    meters.loc["m03", "unit"] = "MWh"
    reads.loc[reads["meter_id"] == "m03", "usage"] /= 1000
    meters.loc["m04", "floor_area_ft2"] = "0"
    meters.loc["m05", "use"] = "barn"
    meters.loc["m06", "use"] = "office "
    reads.loc[reads["meter_id"].isin(["m00", "m01", "m07"]), "usage"] *= 5
    inputs["reads"] = reads.drop(reads.index[reads["meter_id"] == "m08"][:6])
    inputs["meters"] = meters.reset_index()
    inputs["projects"] = "program,meter_id,start,end\np,m01,2020-03-01,2020-03-02\n"
    inputs["rates"] = "fuel,unit,price\nelectricity,kWh,0.2\n"
    return run_workspace(tmp_path_factory.mktemp("w"), '[benchmarks]\npeers = ["use"]', **inputs)


def benchmarks(workspace, part):
    columns = ["meter_id", "intensity", "peer_group", "n_peers", "percentile", "potential", "potential_cost"]
    rows = query(workspace, f"select {', '.join(columns)} from meter_benchmarks where part = ?", part)
    return pd.DataFrame(rows, columns=columns).set_index("meter_id")


@pytest.mark.parametrize(
    ("part", "column"), [("total", "nac"), ("base", "nac_base"), ("heating", "nac_heating")]
)
def test_buildings_are_compared_whole_and_in_one_unit(workspace, part, column):
    use = dict(query(workspace, f"select meter_id, {column} from fits where period = 'latest'"))
    offices = {name: use[name] for name in NAMES if name not in ("m01", "m04", "m05", "m08")}
    offices |= {"m00": use["m00"] + use["m01"], "m03": 1000 * use["m03"]}
    median, found = np.median(list(offices.values())), benchmarks(workspace, part)
    for name in ("m02", "m06", "m07", "m12"):
        assert found.loc[name, "intensity"] == pytest.approx(offices[name] / 1000)
        assert found.loc[name, "n_peers"] == len(offices)
        n_below = sum(other < offices[name] for other in offices.values())
        assert found.loc[name, "percentile"] == pytest.approx(100 * (n_below + 0.5) / len(offices))
        assert found.loc[name, "potential"] == pytest.approx(max(offices[name] - median, 0))
        assert found.loc[name, "potential_cost"] == pytest.approx(0.2 * found.loc[name, "potential"])
    assert found.loc[["m00", "m01"], "potential"].sum() == pytest.approx(offices["m00"] - median)
    assert found.loc["m03", "intensity"] == pytest.approx(use["m03"] / 1000)


def test_a_building_with_too_few_peers_gets_a_wider_group_or_none(workspace):
    found = benchmarks(workspace, "total")
    assert found.loc["m06", "peer_group"] == "electricity, use: Office"
    assert found.loc["m05", ["peer_group", "n_peers"]].tolist() == ["electricity", 13]
    assert found.loc["m04", ["peer_group", "n_peers"]].tolist() == ["electricity, no floor area", 1]
    assert found.loc["m04", ["percentile", "potential"]].isna().all()
    assert "m08" not in found.index


def test_targets_leave_out_every_meter_of_a_past_participants_building(workspace):
    targets = query(
        workspace, "select meter_id from meter_targets where part = 'heating' and unit = 'kWh' order by rank"
    )
    assert benchmarks(workspace, "heating").loc["m00", "potential"] > 0
    assert targets[0] == ("m07",)
    assert not {("m00",), ("m01",)} & set(targets)


def test_a_mistyped_attribute_is_refused_with_the_nearest_name():
    with pytest.raises(PrismError, match=r'benchmarks\.peers names "use_typ".*did you mean "use_type"'):
        peer_labels(["meter_id", "use_type"], BenchmarkSettings(peers=("use_typ",)))


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Gross Floor Area (ft²)", "ft2"),
        ("sqft", "ft2"),
        ("area_m2", "m2"),
        ("roof_area_m2", None),
        ("area", None),
    ],
)
def test_floor_area_is_found_under_its_usual_names(name, unit):
    assert floor_area(["meter_id", name], BenchmarkSettings()).unit == unit
