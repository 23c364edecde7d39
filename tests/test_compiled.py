"""The cache of compiled kernels."""

import runpy

import pytest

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
