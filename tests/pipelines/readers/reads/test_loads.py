"""A transformer's file gives the same loads in any of the layouts that a meter's may have."""

import pytest

from pipelines.base.errors import InputError
from pipelines.cli.inspection import inspect_file
from tests.pipelines.readers.reading import read, values

# Each half hour's load on three phases, and its export.
FLOWS = [
    (f"2024-01-15 {at // 2:02}:{at % 2 * 30:02}", 9 + at % 4, 7 + at % 3, 5 + at % 5, at % 2)
    for at in range(12)
]
LOADS = [a + b + c for _, a, b, c, _ in FLOWS]


def loads(folder, header, *rows, **settings):
    lines = [
        f"{id_},{time}," + row.format(a=a, b=b, c=c, x=x, all=a + b + c, gross=a + b + c + x)
        for id_ in ("t1", "t2")
        for time, a, b, c, x in FLOWS
        for row in rows
    ]
    content = "\n".join([f"transformer_id,timestamp,{header}", *lines, ""])
    return read(folder, content, "transformer_loads", **settings).rows


@pytest.mark.parametrize(
    ("unit", "header", "rows"),
    [
        ("kW", "load", ["{all}"]),
        ("MW", "Load (MW)", ["{all}"]),
        ("kWh", "load,unit", ["{all},kWh"]),
        ("kWh", "kWh", ["{all}"]),
        ("Wh", "Energy,UOM", ["{all},Wh"]),
        ("kW", "load_kw,solar_kw,temperature,kVA", ["{all},{a},{b},{gross}"]),
        ("kW", "value,unit", ["{all},kW", "{a},kVAr"]),
        ("kW", "load_kw,phase", ["{a},A", "{b},B", "{c},C"]),
        ("kW", "load_kw,Phase", ["{a},1", "{b},2", "{c},3"]),
        ("kW", "load_kw,phase", ["{a},R", "{b},Y", "{c},B", "{x},N"]),
        ("kW", "load_kw,phase", ["{a},L1", "{b},L2", "{c},L3", "{all},Total"]),
        ("kW", "load_kw,phase", ["{a},A", "{b},B", "{c},C", "{all},ABC"]),
        ("kW", "load_kw_a,load_kw_b,load_kw_c", ["{a},{b},{c}"]),
        ("kW", "Phase A kW,Phase B kW,Phase C kW", ["{a},{b},{c}"]),
        ("kW", "L1 (kW),L2 (kW),L3 (kW)", ["{a},{b},{c}"]),
        ("kW", "import_kw,export_kw", ["{gross},{x}"]),
        ("kW", "load_kw,export_kw", ["{gross},{x}"]),
        ("MW", "Load (MW),export", ["{gross},{x}"]),
        ("kW", "load_kw,direction", ["{gross},import", "{x},export"]),
    ],
)
def test_a_layout_gives_the_whole_net_load(tmp_path, unit, header, rows):
    found = values(loads(tmp_path, header, *rows), "meter_id", "usage", "unit", "shape")
    assert found == [(id_, load, unit, "interval") for id_ in ("t1", "t2") for load in LOADS]


def test_balanced_phases_all_count(tmp_path):
    found = loads(tmp_path, "load_kw,phase", "{a},A", "{a},B", "{a},C")
    assert values(found, "usage")[:12] == [3 * a for _, a, *_ in FLOWS]


def test_a_time_that_lacks_a_phase_is_missing_and_not_a_low_load(tmp_path):
    lines = [
        f"t,{time},{load},{phase}\n" for time, *own in FLOWS for phase, load in zip("ABC", own, strict=False)
    ]
    content = "transformer,timestamp,kW,phase\n" + "".join(lines[:4] + lines[5:])
    assert values(read(tmp_path, content, "transformer_loads").rows, "usage") == LOADS[:1] + LOADS[2:]


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("Load (kVA)", "{all}", "give the load as power"),
        ("Load (%)", "{all}", "no load_kw column"),
        ("load,unit", "{all},A", "give the load as power"),
        ("value", "{all}", 'unit = "kWh"'),
    ],
)
def test_a_load_that_is_not_known_to_be_power_or_energy_is_refused(tmp_path, header, row, cause):
    with pytest.raises(InputError, match=cause):
        loads(tmp_path, header, row)


def test_the_header_says_that_stamps_are_ends_and_issues_name_the_transformer(tmp_path):
    content = "transformer_id,Interval End,kW\nt,2020-01-15 00:15+01:00,1\nu,2020-01-15 00:15+01:00,x\n"
    reading = read(tmp_path, content, "transformer_loads")
    assert values(reading.rows, "utc_offset_minutes", "is_end_stamp") == [(60, True)]
    assert values(reading.issues, "meter_id", "code") == [("u", "bad_number")]


def test_the_unit_of_the_meters_is_not_the_transformers(tmp_path):
    (tmp_path / "prism.toml").write_text('[inputs]\nunit = "therms"\nmeter_id = "hall"\n')
    (path := tmp_path / "transformer_loads.csv").write_text("id,timestamp,load\nt,2020-01-15 00:00,7\n")
    assert values(inspect_file(path, None, {}).rows, "transformer_id", "load_kw") == [("t", 7)]
