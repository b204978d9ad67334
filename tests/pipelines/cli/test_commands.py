import subprocess
import sys

import pytest

from pipelines.base.workspace import Workspace
from pipelines.cli.entry import main
from tests.support import ROOT, prism, query, synthetic_inputs, write_workspace

INPUTS, _ = synthetic_inputs(3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Made by `prism init`, filled in, and run."""
    folder = tmp_path_factory.mktemp("w")
    assert main(["init", str(folder)]) == 0
    INPUTS["reads"].replace("m00", "=1+1").to_csv(folder / "reads" / "bills.csv", index=False)
    INPUTS["weather"].query("station_id == 'A'").to_csv(folder / "weather" / "a.csv", index=False)
    assert main(["run", str(folder)]) == 0
    return folder


def test_reads_and_one_stations_weather_are_enough(folder):
    assert query(Workspace.at(folder), "select count(nac) from fits where period = 'latest'") == [(3,)]


def test_init_keeps_files_that_are_there(tmp_path):
    write_workspace(tmp_path, "# mine", reads="mine")
    assert main(["init", str(tmp_path)]) == 0
    assert [(tmp_path / name).read_text() for name in ("prism.toml", "reads.csv")] == ["# mine", "mine"]


def test_a_workspace_of_empty_templates_says_that_it_has_no_reads(tmp_path, capsys):
    main(["init", str(tmp_path)])
    assert main(["run", str(tmp_path)]) == 1
    assert "has no reads" in capsys.readouterr().err


def test_sql_prints_csv_in_which_text_stays_text(folder, capsys):
    sql = "select meter_id, -1.5 as n, null as nothing from meters order by 1 limit 2"
    assert main(["sql", str(folder), sql, "--csv"]) == 0
    assert capsys.readouterr().out == "meter_id,n,nothing\n'=1+1,-1.5,\nm01,-1.5,\n"
    main(["sql", str(folder), sql, "--csv", "--verbatim"])
    assert "\n=1+1," in capsys.readouterr().out


@pytest.mark.parametrize("sql", ["show tables", "describe fits", "select 1 as a, 2 as a", "summarize reads"])
@pytest.mark.parametrize("flags", [[], ["--csv"]])
def test_sql_shows_any_statement_that_gives_rows(folder, capfd, sql, flags):
    assert main(["sql", str(folder), sql, *flags]) == 0
    assert len(capfd.readouterr().out.splitlines()) >= 2


@pytest.mark.parametrize("sql", ["delete from fits", "copy fits to '{}/leak.csv'", "select nope from fits"])
def test_sql_writes_nothing_and_fails_plainly(folder, capsys, sql):
    assert main(["sql", str(folder), sql.format(folder)]) == 1
    assert capsys.readouterr().err.startswith("prism: ")
    assert not (folder / "leak.csv").exists()


def test_a_missing_workspace_is_a_wrong_call_and_missing_results_a_failure(tmp_path, capsys):
    assert main(["run", str(tmp_path / "nowhere")]) == 2
    assert main(["sql", str(tmp_path), "select 1"]) == 1
    assert "make them with `prism run`" in capsys.readouterr().err


def test_a_users_mistake_is_one_message_with_no_log_noise(tmp_path):
    write_workspace(tmp_path / "w", reads="what,is\nthis,file\n")
    run = prism("run", tmp_path / "w", "--out", tmp_path / "out")
    assert (run.returncode, run.stdout) == (1, "")
    assert run.stderr.startswith("prism: reads.csv")
    assert "dagster" not in run.stderr.lower()
    assert sorted(path.name for path in (tmp_path / "w").iterdir()) == ["prism.toml", "reads.csv"]


def test_the_demo_does_not_overwrite_someones_files(tmp_path, capsys):
    write_workspace(tmp_path, reads="mine")
    assert main(["demo", str(tmp_path)]) == 1
    assert (tmp_path / "reads.csv").read_text() == "mine"


def test_help_loads_no_heavy_library():
    script = "import sys, pipelines.cli.entry; pipelines.cli.entry._parser(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT, check=True
    )
    assert not {"dagster", "duckdb", "numpy", "pandas", "pyarrow"} & set(loaded.stdout.split())
