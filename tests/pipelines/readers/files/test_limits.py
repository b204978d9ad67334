import gzip
import hashlib
import io
import os
import zipfile

import pytest

from pipelines.base.errors import InputError
from pipelines.base.workspace import Workspace
from pipelines.engine.ingest import find_input
from pipelines.readers.files import limits
from pipelines.readers.options import ReadOptions
from pipelines.readers.read import read_file
from tests.pipelines.readers.reading import read

ENTITIES = '<?xml version="1.0"?><!DOCTYPE feed [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><feed>&b;</feed>'


def archive(name, content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (
            lambda: "meter_id,start,end,usage\n" + "x" * (limits.MAX_LINE_BYTES + 1),
            "line 2: the line is longer",
        ),
        (lambda: gzip.compress(b"0\n" * (1 << 19)) * 70, "expands to over 200 times"),
        (lambda: archive("xl/workbook.xml", b" " * (65 << 20)), "expands to over 200 times"),
        (lambda: "<feed>" + "<a>" * 100, "nested deeper than the limit of 64"),
        (lambda: archive("xl/workbook.xml", "<a>" * 100), "nested deeper than the limit of 64"),
        (lambda: ENTITIES, "DOCTYPE"),
        (lambda: ENTITIES.encode("utf-16"), "DOCTYPE"),
        (lambda: archive("xl/workbook.xml", ENTITIES), "DOCTYPE"),
        (lambda: archive("reads.csv", b"0\n" * (33 << 20)), "expands to over 200 times"),
        (lambda: archive("inner.zip", archive("reads.csv", "x")), "zip archive inside another"),
        (lambda: archive("reads.csv", "x" * 99)[:60], "cut off"),
    ],
)
def test_a_file_past_a_limit_is_refused(tmp_path, make, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, make())


def test_a_file_that_is_too_large_is_refused_unread(tmp_path):
    path = tmp_path / "reads.csv"
    with path.open("wb") as stream:
        stream.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 8 GiB"):
        read_file(path, "reads", ReadOptions(), name="reads.csv")


@pytest.mark.parametrize("kind", ["reads", "weather"])
def test_a_file_that_is_too_large_is_refused_before_it_is_hashed(tmp_path, monkeypatch, kind):
    with (tmp_path / f"{kind}.csv").open("wb") as stream:
        stream.write(b"meter_id,timestamp,usage\n")
        stream.truncate(limits.MAX_FILE_BYTES + 1)
    monkeypatch.setattr(hashlib, "file_digest", lambda *_: pytest.fail("the file was hashed"))
    with pytest.raises(InputError, match=f"{kind}.csv: the file is over the limit of 8 GiB"):
        find_input(Workspace.at(tmp_path), kind, ReadOptions())


def test_a_pipe_is_refused_and_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "reads.csv")
    with pytest.raises(InputError, match="not an ordinary file"):
        read_file(tmp_path / "reads.csv", "reads", ReadOptions(), name="reads.csv")
