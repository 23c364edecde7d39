"""The cache of compiled kernels."""

import os
import runpy
import sys

import numpy as np
import pytest

from daskcenter import compiled, solve
from daskcenter.methods.warming import WARM_UPS
from daskcenter.report.progress import Display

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


def test_a_constant_does_not_compile_a_callee_again(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    source = SOURCE + "\n@kernel\ndef outer(x):\n    return twice(1) + twice(2) + twice(x)\n"
    (tmp_path / "constants.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with Display() as display, display._progress.console.capture() as screen:
        names = runpy.run_module("constants")
        assert names["outer"](3) == 12
    assert len(names["twice"].signatures) == 1 and screen.get().count("Compiling kernels") == 1


def test_the_second_process_compiles_the_types_that_a_run_has():
    solve(np.random.default_rng(0).random((200, 2)), k=3, z=1, epsilon=0.05)
    compiling = []
    with compiled.on_compiling(compiling.append):
        for warm_up in WARM_UPS.values():
            warm_up()
    assert not compiling


@pytest.mark.slow
def test_after_the_command_compile_every_kernel_has_code(cli):
    assert cli("compile").code == 0
    modules = [module for name, module in sys.modules.items() if name.startswith("daskcenter.")]
    kernels = {
        one for module in modules for one in vars(module).values() if isinstance(one, compiled._Kernel)
    }
    missing = {one.py_func.__name__ for one in kernels if not one.signatures}
    assert len(kernels) > 50 and missing <= {"_scratch", "_descend"}  # only kernels call and cache these


UNCOMPILED = """
import numpy as np
from scipy.spatial.distance import cdist
from daskcenter.metrics.registry import get_metric

rng = np.random.default_rng(0)
for name, points in (("euclidean", rng.normal(size=(40, 20))), ("jaccard", rng.random((260, 24)) < 0.3)):
    metric = get_metric(name)
    embedded = metric.embed(points.astype(float), np.arange(len(points)))
    found = metric.index(embedded[:3]).nearest(embedded[3:])[0]
    np.testing.assert_allclose(found, cdist(points[:3], points[3:], name).min(axis=1))
"""


def test_kernels_with_intrinsics_also_run_uncompiled(launch):
    process = launch("-c", UNCOMPILED, env={**os.environ, "NUMBA_DISABLE_JIT": "1"})
    assert process.communicate()[1] == "" and process.returncode == 0
