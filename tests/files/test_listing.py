"""The files that a folder or pattern stands for."""

import pytest

from daskcenter.data.dataset import Reading
from daskcenter.errors import InputError
from daskcenter.files.listing import list_files


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


@pytest.mark.parametrize(
    ("names", "taken", "n_notes"),
    [
        (["a.parquet", "info.json", "map.geojson"], ["a.parquet"], 1),
        (["b10.fvecs", "b2.fvecs", "info.json"], ["b2.fvecs", "b10.fvecs"], 1),
        (["s.shp", "s.shx", "s.dbf", "s.prj"], ["s.shp"], 0),
        (["data/a.parquet", "metadata/notes.txt"], ["a.parquet"], 1),
    ],
)
def test_a_folder_stands_for_one_kind_of_file(tmp_path, names, taken, n_notes):
    touch(tmp_path, *names)
    notes = []
    assert [file.url.rpartition("/")[2] for file in list_files([tmp_path], Reading(), notes)] == taken
    assert len(notes) == n_notes


@pytest.mark.parametrize(
    ("kind", "log", "data"),
    [
        ("Delta Lake", "_delta_log/00000000000000000000.json", "."),
        ("Hudi", ".hoodie/hoodie.properties", "."),
        ("Iceberg", "metadata/v1.metadata.json", "data"),
    ],
)
def test_a_table_that_keeps_deleted_rows_is_refused(tmp_path, kind, log, data):
    table = tmp_path / "lake/table"
    touch(table, log, f"{data}/year=1/old.parquet", f"{data}/year=1/new.parquet")
    for path in (table, table.parent, table / data / "year=1", table / "**/*.parquet"):
        with pytest.raises(InputError, match=f"{kind} format"):
            list_files([path], Reading(), [])
    notes = []
    assert len(list_files(sorted(table.rglob("*.parquet")), Reading(), notes)) == 2
    assert kind in notes[0]
