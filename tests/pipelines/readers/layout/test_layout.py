"""A layout is inferred from a sheet's first rows alone, and the settings overrule it."""

from pipelines.readers.layout.header_row import find_layout
from pipelines.readers.layout.kinds import TABLE_KINDS
from pipelines.readers.options import FileOptions
from tests.pipelines.readers.reading import read, values

ROWS = """Stadtwerke
Von;Bis;Verbrauch;Schätzung;Betrag
-;-;kWh;kWh;€
15.01.2024;15.02.2024;900;880;140,10
15.02.2024;15.03.2024;750;760;99,40"""


def layout_of(text, **settings):
    head = [(line, row.split(";")) for line, row in enumerate(text.splitlines(), start=1)]
    return find_layout(head, TABLE_KINDS["reads"], FileOptions(**settings))


def test_a_layout_holds_each_columns_role_and_unit_and_says_so():
    layout = layout_of(ROWS.replace("kWh;€", "-;€"))
    assert [layout.positions[role] for role in ("start", "end", "usage", "cost:4")] == [0, 1, 2, 4]
    assert [amount.label.unit for amount in layout.amounts] == ["kWh"]
    assert layout.titles[0] == ["Stadtwerke"]
    assert list(layout.describe()) == [
        "The header ends on line 3.",
        'Columns: "Von" is start, "Bis" is end, "Verbrauch" is usage, "Betrag" is cost.',
    ]


def test_the_columns_setting_overrules_what_is_inferred():
    assert [one.header for one in layout_of(ROWS, columns={"usage": "Schätzung"}).amounts] == ["Schätzung"]


def test_a_local_time_does_not_take_the_zone_of_its_twin_in_utc(tmp_path):
    rows = "".join(f"2024-05-14 {hour + 5:02}:00,2024-05-14 {hour:02}:00,{hour % 3}\n" for hour in range(6))
    found = read(tmp_path, "Interval Start UTC,Interval Start Local,kWh\n" + rows).rows
    assert values(found, "timestamp", "utc_offset_minutes")[0] == ("2024-05-14T00:00:00", None)
