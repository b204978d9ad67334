import os
import subprocess
import sys

import pytest

from pipelines.cli.entry import main

BILLS = "Start,End,Therms\n15/01/2020,14/02/2020,31\n15/02/2020,14/03/2020,29.5\n15/03/2020,14/04/2020,x\n"


def inspect(capsys, path, content, *flags):
    path.parent.mkdir(exist_ok=True, parents=True)
    path.write_text(content)
    return main(["inspect", str(path), *flags]), *capsys.readouterr()


def test_rows_go_to_stdout_and_inferences_to_stderr(tmp_path, capsys):
    status, out, err = inspect(capsys, tmp_path / "gas.csv", BILLS)
    assert status == 0
    assert out.splitlines() == [
        "meter_id,start_date,end_date,days,usage,unit,estimated",
        "gas,2020-01-15,2020-02-15,31,31,therms,false",
        "gas,2020-02-15,2020-03-15,29,29.5,therms,false",
    ]
    for said in ("day first", "inclusive", 'line 4: "x" is not a number', "3 rows in the file, 1 set aside"):
        assert said in err


def test_a_doubt_names_the_setting_and_a_flag_settles_it(tmp_path, capsys):
    content = "start,end,usage\n01/02/2020,01/03/2020,5\n"
    status, out, err = inspect(capsys, tmp_path / "gas.csv", content)
    assert (status, out) == (1, "")
    assert "date_order" in err
    flags = "--set", "date_order=day_first", "--set", "meter_id=007", "--lines"
    assert "\n2,007,2020-02-01,2020-03-01," in inspect(capsys, tmp_path / "gas.csv", content, *flags)[1]


def test_a_file_in_a_workspace_is_read_with_its_settings_and_meters(tmp_path, capsys):
    (tmp_path / "prism.toml").write_text(
        '[inputs.files."reads/old/*"]\ncolumns = { usage = "Menge" }\nmeter_id = "m"\n'
    )
    (tmp_path / "meters.csv").write_text("meter_id,unit\nm,kWh\n")
    content = "start,end,Menge (MWh)\n2020-01-15,2020-02-15,2\n"
    assert "m,2020-01-15,2020-02-15,31,2000,kWh" in inspect(capsys, tmp_path / "reads/old/a.csv", content)[1]


def test_text_that_a_spreadsheet_would_run_is_guarded(tmp_path, capsys):
    assert "\n'=1+1," in inspect(capsys, tmp_path / "list.csv", "meter_id\n=1+1\n", "--kind", "meters")[1]


@pytest.mark.parametrize("flags", [("--kind", "bills"), ("--set", "date_order"), ("--set", "colour=red")])
def test_a_wrong_call_has_status_2(tmp_path, capsys, flags):
    assert inspect(capsys, tmp_path / "gas.csv", BILLS, *flags)[:2] == (2, "")


def test_the_csv_is_utf8_in_any_locale(tmp_path):
    (tmp_path / "meters.csv").write_bytes("meter_id\nZoë\n".encode())
    command = [sys.executable, "-m", "pipelines", "inspect", tmp_path / "meters.csv"]
    done = subprocess.run(
        command, capture_output=True, check=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert "\nZoë," in done.stdout.decode()


def test_nothing_heavy_is_loaded(tmp_path):
    (tmp_path / "gas.csv").write_text(BILLS)
    code = (
        "import sys; from pipelines.cli import main; main(['inspect', sys.argv[1]]);"
        "print(sorted({'dagster', 'pandera', 'numba', 'duckdb', 'scipy'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "gas.csv"], capture_output=True, text=True, check=True
    )
    assert done.stdout.endswith("therms,false\n[]\n")


def test_the_last_lines_give_each_meters_days_total_and_cost(tmp_path, capsys):
    content = (
        "Meter,Start,End,kWh,Cost\na,2020-01-15,2020-02-15,1200.5,$90\na,2020-03-15,2020-04-15,300,$20.50\n"
    )
    _, _, err = inspect(capsys, tmp_path / "bills.csv", content + "b,2020-01-15,2020-02-15,7,\n")
    assert err.splitlines()[-2:] == [
        "  a: 2020-01-15 to 2020-04-14, 1,500.5 kWh, costing 110.50, with 29 days missing",
        "  b: 2020-01-15 to 2020-02-14, 7 kWh",
    ]


def test_a_suggested_setting_can_be_pasted_and_gives_the_total_shown(tmp_path, capsys):
    content = "Date,Usage (kWh),Boost No. 2 (kWh)\n2024-05-14,5,1\n2024-05-15,7,2\n"
    status, _, err = inspect(capsys, tmp_path / "home.csv", content)
    choices = [line.strip().split("  # ") for line in err.splitlines() if "  # " in line]
    assert (status, len(choices)) == (1, 4)
    for setting, totals in choices:
        status, _, err = inspect(capsys, tmp_path / "home.csv", content, "--set", setting)
        assert (status, err.splitlines()[-1].strip()) == (0, totals.split("; ")[-1])


def test_a_file_that_is_mostly_unreadable_fails(tmp_path, capsys):
    status, _, err = inspect(capsys, tmp_path / "gas.csv", "date,kWh\n2024-05-14,5\nx,1\ny,2\n")
    assert (status, "most rows cannot be read" in err) == (1, True)
