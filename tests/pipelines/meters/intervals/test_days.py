"""Days summed on disk, a shard at a time, against days summed from all the rows at once."""

import pytest

from pipelines.base.errors import InputError
from pipelines.base.workspace import Workspace
from pipelines.engine import ingest
from pipelines.engine.pack import Pack
from pipelines.meters import assets
from pipelines.meters.intervals import days, plan
from pipelines.warehouse.working import Start
from tests.pipelines.meters.intervals.loading import hourly, loaded, outcome
from tests.pipelines.meters.intervals.quirks import write_cases
from tests.support import write_workspace

CHICAGO = '[inputs]\ntimezone = "America/Chicago"\n'


@pytest.fixture
def calls(monkeypatch):
    """The files that are parsed, and the rows of each shard that is cleaned."""
    seen = {"files": [], "shards": []}
    parts, clean = ingest.read_in_parts, days.clean_shard
    monkeypatch.setattr(
        ingest, "read_in_parts", lambda *a, **k: seen["files"].append(k["name"]) or parts(*a, **k)
    )
    monkeypatch.setattr(days, "clean_shard", lambda s, *a: seen["shards"].append(len(s.rows)) or clean(s, *a))
    return seen


def test_any_change_to_the_files_gives_what_a_rebuild_and_the_sum_in_memory_give(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "SHARD_ROWS", 1000)
    write_cases(tmp_path, range(140, 154))
    workspace, meters = Workspace.at(tmp_path), tmp_path / "meters.csv"
    paths = sorted((tmp_path / "reads").iterdir())
    texts, listed = {path: path.read_text() for path in paths}, meters.read_text()
    for path in paths[::4]:
        path.unlink()
    for path in paths[1::8]:
        path.write_text(texts[path].replace(",A,\n", "1,A,\n"))
    for path in paths[2::8]:
        path.with_name(f"z{path.name}").write_text(texts[path].replace(",A,\n", "1,A,\n"))
    meters.write_text(listed.replace("Europe/London", "Asia/Tokyo").replace("Australia/Sydney", ""))
    earlier = outcome(workspace)

    for path in (tmp_path / "reads").glob("z*"):
        path.unlink()
    for path, text in texts.items():
        path.write_text(text)
    meters.write_text(listed)
    later = outcome(workspace)
    assert later["reads"] != earlier["reads"]
    assert {"conflict", "duplicate", "superseded", "other_fuel"} <= {row[3] for row in later["data_issues"]}
    assert later == outcome(workspace, Start.NOTHING)

    def in_memory(step, source, _):
        return days.ReadRows(step.read(source, check_bad_share=False))

    monkeypatch.setattr(assets, "read_rows", in_memory)
    assert later | {"hours": None} == outcome(workspace, Start.NOTHING) | {"hours": None}


def test_a_night_parses_its_own_file_and_cleans_only_the_newest_days(tmp_path, calls):
    workspace = write_workspace(tmp_path, CHICAGO, reads__old=hourly("abc", 0, 24 * 100))
    with loaded(workspace):
        before = {path: path.stat().st_mtime_ns for path in workspace.hours.iterdir()}
    calls["files"].clear(), calls["shards"].clear()

    (tmp_path / "reads" / "new.csv").write_text(hourly("abc", 24 * 100, 24))
    with loaded(workspace) as (db, _):
        # The day of UTC completes a local day that the old file began.
        assert (
            db.execute("select usage, n_rows from reads where start_date = '2021-04-10'").fetchall()
            == [(48, 24)] * 3
        )
    assert calls["files"] == ["reads/new.csv"]
    assert 0 < sum(calls["shards"]) <= 3 * 24 * 17
    assert all(path.stat().st_mtime_ns == time for path, time in before.items())
    assert len(list(workspace.hours.iterdir())) == len(before) + 1


def test_a_new_meter_leaves_most_other_shards_alone(tmp_path, calls, monkeypatch):
    monkeypatch.setattr(plan, "SHARD_ROWS", 200)
    meters = [f"m{number:03}" for number in range(200)]
    workspace = write_workspace(tmp_path, CHICAGO, reads__old=hourly(meters, 24 * 10 + 6, 24))
    outcome(workspace)
    n_all = sum(calls["shards"])
    (tmp_path / "reads" / "new.csv").write_text(hourly(["m010a"], 24 * 10 + 6, 24))
    outcome(workspace)
    assert 0 < sum(calls["shards"]) - n_all < n_all / 4


def test_a_file_is_a_correction_only_if_all_its_rows_amend_in_every_block(tmp_path):
    # The second file amends days on both sides of 4 January, where a block begins.
    correction = hourly("ab", 24, 24 * 4, usage=2).replace("b,2021-01-05T00:00Z,2", "b,2021-01-05T00:00Z,1")
    with loaded(write_workspace(tmp_path, reads__1=hourly("ab", 0, 24 * 7), reads__2=correction)) as (db, _):
        used = db.execute(
            "select list(usage order by start_date) from reads group by meter_id order by meter_id"
        )
        assert used.fetchall() == [([48, 72, 72, 72, 72, 48, 48],), ([48] * 7,)]


def test_a_correction_stands_above_its_hour_in_a_file_that_lists_the_newest_first(tmp_path):
    header, *lines = hourly("a", 0, 24 * 5).splitlines(keepends=True)
    lines.insert(25, lines[24].replace(",1\n", ",11\n"))
    with loaded(write_workspace(tmp_path, reads=header + "".join(lines[::-1]))) as (db, _):
        assert db.execute("select list(usage order by start_date) from reads").fetchone() == (
            [48, 58, 48, 48, 48],
        )


def test_a_cache_that_is_damaged_within_is_made_again(tmp_path):
    workspace = write_workspace(tmp_path, CHICAGO, reads__old=hourly("ab", 0, 24 * 30))
    outcome(workspace)
    for path in (*workspace.work.glob("files/shards/*"), *workspace.work.glob("files/reads/*.intervals")):
        content = bytearray(path.read_bytes())
        content[40] ^= 1
        path.write_bytes(content)
        assert Pack.open(path)
    (tmp_path / "reads" / "new.csv").write_text(hourly("ab", 24 * 30, 24))
    assert outcome(workspace) == outcome(workspace, Start.NOTHING)


def test_issues_past_the_limit_are_listed_once_for_each_meter_file_and_cause(tmp_path):
    same = hourly("ab", 6, 24 * 30)
    settings = CHICAGO + "[reads]\nmax_listed_intervals = 1000\n"
    with loaded(write_workspace(tmp_path, settings, reads__1=same, reads__2=same)) as (db, _):
        issues = db.execute(
            "select file, line, meter_id, code, message from data_issues order by all"
        ).fetchall()
    assert [issue[:4] for issue in issues] == [
        ("reads/1.csv", 2, "a", "duplicate"),
        ("reads/1.csv", 722, "b", "duplicate"),
    ]
    assert "and 719 later rows" in issues[0][4]


def test_bad_rows_count_in_full_when_they_are_summarised(tmp_path):
    content = hourly("abc", 0, 48).replace("Z,1\n", "Z,n/a\n")
    workspace = write_workspace(tmp_path, "[reads]\nmax_listed_intervals = 0\n", reads=content)
    with pytest.raises(InputError, match="48 of 144 rows are bad"):
        outcome(workspace)


def test_bills_alone_leave_no_trace_of_the_store(tmp_path):
    workspace = write_workspace(tmp_path, reads="meter_id,start,end,usage\nm,2021-01-01,2021-02-01,5\n")
    assert outcome(workspace)["hours"][0] == []
    assert not workspace.hours.exists()
    assert not list(workspace.work.glob("files/shards")) + list(workspace.work.glob("files/*/*.intervals"))
