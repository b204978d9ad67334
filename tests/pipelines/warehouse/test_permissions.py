import os
import stat

import pytest

from pipelines.base.workspace import Workspace
from pipelines.cli.entry import main
from pipelines.warehouse.permissions import closed_permissions
from tests.support import synthetic_inputs, write_workspace


@pytest.mark.parametrize(
    ("of_file", "of_folder", "closed"),
    [
        (0o644, 0o755, 0),
        (0o640, 0o755, 0o007),
        (0o600, 0o755, 0o077),
        (0o644, 0o700, 0o077),
        (0o604, 0o755, 0o077),
    ],
)
def test_the_strictest_input_or_folder_on_the_way_decides(tmp_path, of_file, of_folder, closed):
    folder = write_workspace(tmp_path / "w", meters="", reads__gas="").folder
    for path, mode in (("meters.csv", 0o644), ("reads", 0o755), ("reads/gas.csv", of_file), (".", of_folder)):
        (folder / path).chmod(mode)
    assert closed_permissions(Workspace.at(folder, tmp_path / "out")) == closed


def test_a_group_that_may_read_the_inputs_opens_nothing_to_another_group(tmp_path, monkeypatch):
    workspace = write_workspace(tmp_path, meters="")
    (tmp_path / "meters.csv").chmod(0o640)
    monkeypatch.setattr(os, "getegid", lambda: (tmp_path / "meters.csv").stat().st_gid + 1)
    assert closed_permissions(workspace) == 0o077


def test_all_that_is_written_or_was_written_is_closed_as_the_inputs_are(tmp_path):
    workspace = write_workspace(tmp_path, "[report]\nmeter_pages = 0", **synthetic_inputs(2)[0])
    (workspace.out / "export").mkdir(parents=True)
    (workspace.out / "export" / "older.csv").touch(0o644)
    (tmp_path / "meters.csv").chmod(0o600)
    os.umask(usual := os.umask(0))
    for command in (["run"], ["report"], ["export", "--table", "meters"]):
        assert main([*command, str(tmp_path)]) == 0
    assert [path for path in workspace.out.rglob("*") if stat.S_IMODE(path.stat().st_mode) & 0o077] == []
    assert os.umask(usual) == usual
