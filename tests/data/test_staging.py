"""Outputs appear whole, and replace only what daskcenter wrote."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from daskcenter.errors import DaskcenterError, InputError
from daskcenter.files.staging import locked, staged_folder, write_atomically


def write(path, text, **settings):
    with staged_folder(path, **settings) as stage:
        (stage / "file").write_text(text)


def test_replacing_takes_overwrite_and_leaves_no_litter(tmp_path):
    (out := tmp_path / "out").mkdir()
    write(out, "old")
    with pytest.raises(InputError, match="--overwrite"):
        write(out, "new")
    with pytest.raises(ZeroDivisionError), staged_folder(out, overwrite=True) as stage:
        (stage / "file").write_text(str(1 / 0))
    assert (out / "file").read_text() == "old"
    write(out, "new", overwrite=True)
    assert (out / "file").read_text() == "new"
    assert os.listdir(tmp_path) == ["out"]


def test_what_others_wrote_is_never_replaced(tmp_path, save, monkeypatch):
    write(tmp_path / "ours", "old")
    write(tmp_path / "other-kind", "old", kind="coreset")
    kept = [save("mine", name) for name in ("theirs/notes", "ours/notes", "file")]
    monkeypatch.chdir(tmp_path)
    for name in ("theirs", "ours", "file", "other-kind", ".", "s3://bucket/out"):
        with pytest.raises(InputError):
            write(name, "new", overwrite=True)
    assert [path.read_text() for path in kept] == ["mine"] * 3


def test_a_folder_that_appears_meanwhile_is_kept(tmp_path, save):
    with pytest.raises(InputError, match="never replaced"), staged_folder(tmp_path / "out", overwrite=True):
        theirs = save("mine", "out/notes")
    assert theirs.read_text() == "mine"


def test_a_kill_between_the_two_renames_loses_nothing(tmp_path):
    write(tmp_path / "out", "old")
    (tmp_path / "out").rename(tmp_path / ".out.daskcenter-old")
    with pytest.raises(InputError, match="--overwrite"):
        write(tmp_path / "out", "new")
    assert (tmp_path / "out/file").read_text() == "old"


def test_the_lock_keeps_out_other_threads(tmp_path):
    with (
        locked(tmp_path / "out"),
        ThreadPoolExecutor() as pool,
        pytest.raises(InputError, match="Another run"),
    ):
        pool.submit(write, tmp_path / "out", "new").result()


def test_an_unwritable_file_is_one_line(tmp_path):
    with pytest.raises(DaskcenterError, match=r"Cannot write .*: No such file"):
        write_atomically(tmp_path / "absent/file", b"")
