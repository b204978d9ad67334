import pyarrow as pa
import pytest

from pipelines.engine.pack import DamagedPackError, Pack, packing

TABLES = [pa.table({"usage": [1.5, 2.5]}), pa.table({"meter_id": ["a"], "line": [7]})]


def written(path):
    with packing(path) as writer:
        writer.about = {"places": [writer.add(table) for table in TABLES]}
    return path.read_bytes()


def test_a_damaged_pack_never_gives_other_rows(tmp_path):
    whole, n_noticed = written(path := tmp_path / "pack"), 0
    assert [Pack.open(path).table(place) for place in (0, 1)] == TABLES
    for at in range(0, len(whole), 3):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            pack = Pack.open(path)
            assert pack is None or [pack.table(place) for place in pack.about["places"]] == TABLES
        except DamagedPackError:
            assert not path.exists()
            n_noticed += 1
    assert n_noticed > 50


def test_a_pack_that_fails_halfway_leaves_no_file(tmp_path):
    with pytest.raises(KeyError), packing(tmp_path / "pack"):
        raise KeyError
    assert list(tmp_path.iterdir()) == []
