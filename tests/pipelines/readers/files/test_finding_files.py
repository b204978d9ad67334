"""Which files make up an input, in which order, and whose they are."""

import zipfile

import pytest

from pipelines.base.workspace import Workspace
from pipelines.cli.inspection import inspect_file
from pipelines.engine.ingest import find_input
from pipelines.readers.files import find_files, name_ranks
from pipelines.readers.options import ReadOptions
from tests.pipelines.readers.reading import values

BILL = "start,end,kWh\n2020-01-15,2020-02-15,5\n"


def write(folder, *names):
    for name in names:
        archive, is_zipped, member = name.partition(".zip/")
        path = folder / (f"{archive}.zip" if is_zipped else name)
        path.parent.mkdir(parents=True, exist_ok=True)
        if is_zipped:
            with zipfile.ZipFile(path, "a") as zipped:
                zipped.writestr(member, BILL)
        else:
            path.write_text(BILL)


def meters(folder):
    source = find_input(Workspace.at(folder), "reads", ReadOptions())
    return sorted({meter for file in source.files for meter in values(source.read(file).rows, "meter_id")})


def test_an_input_is_its_file_in_any_format_and_all_below_its_folder(tmp_path):
    wanted = ["Reads.XLSX", "reads.csv.gz", "reads.xls", "reads/2020/a b.csv", "reads/notes.pdf"]
    write(
        tmp_path,
        *wanted,
        "reads_old.csv",
        "reads/.hidden",
        "reads/~$a.xlsx",
        "reads/.git/x",
        "reads/Thumbs.db",
    )
    (tmp_path / "reads" / "loop").symlink_to(tmp_path / "reads")
    assert [path.relative_to(tmp_path).as_posix() for path in find_files(tmp_path, "reads")] == wanted


def test_backups_and_unfinished_transfers_are_not_read(tmp_path):
    endings = "bak BAK bak2 bak-2024-01-05 bak.gz old old.gz orig tmp swp filepart part partial crdownload"
    write(tmp_path, *(f"reads/bills.csv.{ending}" for ending in endings.split()))
    write(tmp_path, "reads/bills.bak.csv", "reads/b.csv.download/b.csv", "reads.filepart", "reads.csv.bak")
    real = ["backup generator.csv", "bakery.csv", "bills.part1.csv", "old town hall.csv", "st.bakers.csv"]
    write(tmp_path, *(f"reads/{name}" for name in real))
    assert [path.name for path in find_files(tmp_path, "reads")] == real


@pytest.mark.parametrize(
    "earlier",
    ["gas - Copy.csv", "gas_old.csv", "gas_backup_2024.csv", "old/gas.csv", "gas.csv.1", "gas.old.csv"],
)
def test_an_earlier_version_comes_before_the_file_itself(earlier):
    assert name_ranks(["reads/gas.csv", f"reads/{earlier}", "reads/gas (2).csv", "reads/harold.csv"]) == [
        1,
        0,
        2,
        3,
    ]


@pytest.mark.parametrize(
    ("names", "ids"),
    [
        (
            ["school/usage.csv", "library/usage.csv", "library/gas.csv"],
            ["gas", "library-usage", "school-usage"],
        ),
        (["1001/use.csv", "1002/use.csv"], ["1001-use", "1002-use"]),
        (["2023/a/use.csv", "2024/a/use.csv", "2024/01/b/use.csv"], ["a-use", "b-use"]),
        (["use.csv", "hall/use.csv"], ["hall-use", "use"]),
        (["school.zip/use.csv", "library.zip/use.csv"], ["library-use", "school-use"]),
        (["all.zip/a/use.csv", "all.zip/b/use.csv"], ["all-a-use", "all-b-use"]),
        (["2023/gas.csv", "2024-01/gas.csv", "2024/02/gas.csv", "Mar 2024/gas.csv"], ["gas"]),
        (["gas.csv", "old/gas.csv", "corrections/gas.csv", "batch 2/gas.csv"], ["gas"]),
        (
            ["pge_2024-01-01_to_2024-02-01.zip/gas.csv", "pge_2024-02-01_to_2024-03-01 (1).zip/gas.csv"],
            ["gas"],
        ),
    ],
)
def test_folders_tell_files_of_one_name_apart_unless_they_only_say_when(tmp_path, names, ids):
    write(tmp_path / "reads", *names)
    assert meters(tmp_path) == ids


def test_a_namesake_that_comes_later_is_seen_by_the_cache_and_by_inspect(tmp_path):
    write(tmp_path, "reads/school/usage.csv", "weather.csv")
    assert meters(tmp_path) == ["usage"]
    write(tmp_path, "reads/library/usage.csv")
    assert meters(tmp_path) == ["library-usage", "school-usage"]
    assert values(inspect_file(tmp_path / "reads/school/usage.csv", None, {}).rows, "meter_id") == [
        "school-usage"
    ]
