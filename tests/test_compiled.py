"""The cache of compiled kernels."""

import runpy
import sys

import pytest

from daskcenter import compiled

SOURCE = "from daskcenter.compiled import kernel\n\n@kernel\ndef twice(x):\n    return 2 * x\n"


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, monkeypatch, suffix, kept):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "doubling.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)

    def cache_hits():
        twice = runpy.run_module("doubling")["twice"]
        assert twice(21) == 42
        return sum(twice.stats.cache_hits.values())

    assert (cache_hits(), cache_hits()) == (0, 1)
    (file,) = (tmp_path / "cache").rglob(f"*{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    assert (cache_hits(), cache_hits()) == (0, 1)


def test_a_change_to_a_callee_in_another_file_is_compiled(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    caller = SOURCE.replace("twice", "outer").replace("2 * x", "twice(x)")
    (tmp_path / "calling.py").write_text("from callee import twice\n" + caller)
    monkeypatch.syspath_prepend(tmp_path)
    for factor in (2, 30):
        (tmp_path / "callee.py").write_text(SOURCE.replace("2", str(factor)))
        compiled._kernel_sources.cache_clear()  # as in a new process
        assert runpy.run_module("calling")["outer"](1) == factor
        del sys.modules["callee"]
