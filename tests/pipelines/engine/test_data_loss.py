from contextlib import closing

import duckdb
import pandas as pd
import pytest

from pipelines.cli.entry import main
from pipelines.engine.data_loss import describe_loss
from tests.support import query, run_workspace, synthetic_inputs, write_workspace

MONTHS = pd.date_range("2022-01-01", periods=40, freq="MS")


def bills(meters=range(20), months=range(13), file="gas.csv", step=1):
    rows = [(f"{file[0]}{m}", MONTHS[n], MONTHS[n + step], file) for m in meters for n in months[::step]]
    return pd.DataFrame(rows, columns=["meter_id", "start_date", "end_date", "file"])


def database(rows):
    db = duckdb.connect()
    db.register("given", rows)
    db.execute("""
        create table reads as
            select meter_id, start_date::date as start_date, end_date::date as end_date, file from given;
        create table meters as
            select distinct meter_id, if(meter_id like 'e%', 'electricity', 'gas') as fuel from reads;
        create table transformer_loads (transformer_id text, date date, minute int)
    """)
    return closing(db)


def loss(before, after):
    with database(pd.concat(before)) as old, database(pd.concat(after)) as new:
        return describe_loss(new, old, 0.1)


@pytest.mark.parametrize(
    "after",
    [
        bills(months=range(1, 14)),
        bills(months=range(1, 13)),
        bills(months=range(4, 17)),
        bills(months=range(14), step=2),
        bills(file="gas (1).csv"),
        bills(meters=range(19)),
    ],
    ids=["rolled on", "oldest dropped", "rolled four months", "merged", "renamed file", "one closed"],
)
def test_ordinary_changes_are_no_loss(after):
    assert loss([bills()], [after]) is None


@pytest.mark.parametrize(
    ("after", "words"),
    [
        (bills(meters=range(8)), "12 of 20 meters have none left; gas.csv lost 156 of 260 (60%)"),
        (bills(months=range(5)), "gas.csv lost 160 of 260 (62%)"),
        (bills(months=range(8, 13)), "gas.csv lost 140 of 260"),
        (bills(months=range(13, 26)), "gas.csv lost 120 of 260"),
    ],
    ids=["cut by meter", "cut by date", "cut newest first", "overwritten by the next year"],
)
def test_a_loss_is_found_beside_a_much_larger_file(after, words):
    others = bills(range(400), file="electric.csv")
    assert words in loss([bills(), others], [after, others])


def test_one_file_of_many_cannot_hide_behind_the_rest_of_its_fuel():
    others = bills(range(400), file="main.csv")
    assert "gas.csv lost 156" in loss([bills(), others], [bills(range(8)), others])


def test_a_cut_export_is_held_until_accepted_or_else_published_with_a_warning(tmp_path, webhook, capsys):
    address, messages = webhook
    inputs, _ = synthetic_inputs(5)
    warn = f"[refresh]\nwebhook = '{address}'\n"
    workspace = run_workspace(tmp_path, warn, **inputs)
    write_workspace(tmp_path, warn + "on_data_loss = 'hold'", reads=inputs["reads"][:48])
    assert main(["run", str(tmp_path)]) == 1
    assert "reads.csv lost 12 of 60 (20%)" in capsys.readouterr().err
    assert query(workspace, "select count(*) from reads") == [(60,)]
    assert main(["run", str(tmp_path), "--accept-data-loss"]) == 0

    write_workspace(tmp_path, warn, reads=inputs["reads"][:24])
    assert main(["run", str(tmp_path)]) == 0
    assert "reads.csv lost 24 of 48 (50%)" in capsys.readouterr().out
    assert [(message["status"], "data loss" in message["text"]) for message in messages] == [
        ("failed", True),
        ("published", True),
    ]
    assert query(workspace, "select list(status order by run_number) from runs") == [
        (["published", "failed", "published", "published"],)
    ]
