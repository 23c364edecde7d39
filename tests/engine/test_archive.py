import json
import zipfile
from functools import partial

import numpy as np
import pytest

from daskcenter.constraints.quotas import Quotas
from daskcenter.engine import archive
from daskcenter.errors import InputError
from daskcenter.methods.run import Round
from daskcenter.rows import Rows

ROWS = Rows.plain(np.arange(2), np.eye(2, dtype=np.float32))
NEST = (ROWS, [None, True, 3, 0.1, float("inf"), np.float32(2), "a"], {1: Round(1, 2, 3.0, 4.0, 5.0)}, ())


def write_outline(path, value, version=archive.VERSION):
    outline = json.dumps({"version": version, "value": value}).encode()
    np.savez(path, outline=np.frombuffer(outline, np.uint8))


def test_a_nest_comes_back_equal_with_no_pickle(tmp_path):
    archive.save(path := tmp_path / "a.npz", NEST)
    assert repr(archive.load(path)) == repr(NEST)
    assert archive.digest(archive.load(path)) == archive.digest(NEST)
    with np.load(path, allow_pickle=False) as stored:
        assert not any(stored[name].dtype.hasobject for name in stored)


def test_the_first_format_still_loads(fixtures):
    assert repr(archive.load(fixtures / "checkpoint-v1.npz")) == repr(NEST)


def test_damage_is_noticed(tmp_path):
    archive.save(path := tmp_path / "a.npz", np.full(100, 7, np.uint8))
    whole = path.read_bytes()
    for damaged in (whole[: len(whole) // 2], whole.replace(b"\x07" * 100, b"\x07" * 99 + b"\x06"), b""):
        path.write_bytes(damaged)
        with pytest.raises(archive.Damaged):
            archive.load(path)


def test_a_newer_format_is_refused(tmp_path):
    write_outline(path := tmp_path / "a.npz", None, version=archive.VERSION + 1)
    with pytest.raises(InputError, match="newer daskcenter"):
        archive.load(path)


@pytest.mark.parametrize("name", [["fractions", "Fraction"], ["daskcenter.errors", "suggestion"]])
def test_only_the_packages_own_records_are_rebuilt(tmp_path, name):
    write_outline(path := tmp_path / "a.npz", {"class": [*name, {}]})
    with pytest.raises(archive.Damaged):
        archive.load(path)


def test_other_objects_are_not_stored(tmp_path):
    with pytest.raises(TypeError):
        archive.save(tmp_path / "a.npz", [zipfile.ZipInfo()])


def test_the_digest_sees_content_but_not_layout_or_cached_properties():
    points, quotas = np.arange(6.0).reshape(2, 3), Quotas.at_most(3)
    before = archive.digest(partial(archive.save, points, quotas))
    quotas.allowed(ROWS)
    assert archive.digest(partial(archive.save, np.asfortranarray(points), quotas)) == before
    others = [
        partial(archive.load, points, quotas),
        partial(archive.save, points + 1e-9, quotas),
        partial(archive.save, points.reshape(3, 2), quotas),
        partial(archive.save, points, Quotas.at_most(4)),
    ]
    assert before not in map(archive.digest, others)
