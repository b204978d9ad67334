import pytest

from pipelines.base.errors import InputError
from pipelines.readers import KINDS, SCHEMAS, ReadOptions, detect_kind, find_files
from tests.pipelines.readers.reading import read, values

HEADERS = {
    "reads": "meter_id,start,end,usage",
    "meters": "meter_id,fuel,station_id,latitude,longitude",
    "weather": "station_id,date,temp_f",
    "stations": "station_id,latitude,longitude",
    "projects": "program,meter_id,start,end",
    "comparisons": "program,building_id",
    "events": "meter_id,start,end,note",
    "transformer_loads": "transformer_id,timestamp,load_kw",
    "transformer_counts": "transformer_id,class,reported_count",
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_header_tells_its_kind_and_gives_an_empty_table_of_it(tmp_path, kind):
    assert read(tmp_path, HEADERS[kind] + "\n", kind).rows == SCHEMAS[kind].empty_table()
    assert detect_kind(tmp_path / "gas.csv", ReadOptions(), name="gas.csv") == kind


def test_meters_have_canonical_names_and_keep_their_other_columns(tmp_path):
    content = "Meter;Building;Fuel;Unit;Lat;Lon;Area;Zip;Account\n"
    content += "007;b;Natural Gas;THERM;52,194;-0,131;1.296,5;02139;9\n"
    (row,) = (
        read(tmp_path, content, "meters").rows.drop_columns(["line", "station_id", "timezone"]).to_pylist()
    )
    assert list(row.values()) == [
        "007",
        "b",
        "natural_gas",
        "therms",
        52.194,
        -0.131,
        False,
        "1296.5",
        "02139",
        "9",
    ]
    assert list(row)[-3:] == ["attribute:Area", "attribute:Zip", "attribute:Account"]


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("stations", "station_id,latitude,longitude\nm,-122.3,47.6\n", "is not a latitude"),
        ("stations", "station_id,latitude,longitude\ns,40,\n", '"longitude" is empty'),
        ("projects", "program,meter_id,start,end\np,m,2020-02-01,2020-01-01\n", "is before the start"),
        ("projects", "program,meter_id,start,end\np,m,2020-02-01,\n", '"end" is empty'),
        ("comparisons", "program,meter_id,building_id\np,,\n", '"meter_id" is empty'),
        ("transformer_counts", "transformer_id,class,count\nt,home,2.5\n", "is not a count"),
    ],
)
def test_a_row_that_cannot_be_right_is_set_aside(tmp_path, kind, content, message):
    reading = read(tmp_path, content, kind)
    assert len(reading.rows) == 0
    assert message in values(reading.issues, "message")[0]


def test_an_event_may_last_one_day_or_be_still_going_on(tmp_path):
    content = "building_id,start,end,adjustment\nb,2020-01-15,2020-01-15,-5\nb,2020-03-15,,\n"
    assert values(read(tmp_path, content, "events").rows, "end_date", "adjustment") == [
        ("2020-01-15", -5),
        (None, None),
    ]


def test_transformer_loads_keep_their_clock_time_and_are_in_kilowatts(tmp_path):
    content = "Transformer,Date,Time,Load (MW)\nt,2020-01-15,00:15+01:00,0.25\nt,2020-01-15,24:00,0.5\n"
    rows = read(tmp_path, content, "transformer_loads").rows
    assert values(rows, "timestamp", "utc_offset_minutes", "load_kw") == [
        ("2020-01-15T00:15:00", 60, 250),
        ("2020-01-16T00:00:00", None, 500),
    ]
    with pytest.raises(InputError, match="give the load as power"):
        read(tmp_path, content.replace("MW", "kWh"), "transformer_loads")


def test_a_transformers_issues_name_it(tmp_path):
    reading = read(
        tmp_path,
        "transformer_id,Interval End,kW\nt,2020-01-15 00:15,1\nu,2020-01-15 00:15,x\n",
        "transformer_loads",
    )
    assert values(reading.issues, "meter_id", "code") == [("t", "end_stamps"), ("u", "bad_number")]


def test_an_input_is_its_file_in_any_format_and_all_below_its_folder(tmp_path):
    wanted = ["Reads.XLSX", "reads.csv.gz", "reads.xls", "reads/2020/a b.csv", "reads/notes.pdf"]
    others = [
        "reads.csv.bak",
        "reads_old.csv",
        "reads/.hidden",
        "reads/~$a.xlsx",
        "reads/.git/x",
        "reads/Thumbs.db",
    ]
    for name in wanted + others:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "reads" / "loop").symlink_to(tmp_path / "reads")
    assert [path.relative_to(tmp_path).as_posix() for path in find_files(tmp_path, "reads")] == wanted
