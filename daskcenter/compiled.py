"""How kernels are compiled and cached."""

from __future__ import annotations

import gc
import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, cast

import locket
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.cpython.unsafe import numbers

Function = Callable[..., Any]

_listeners: ContextVar[tuple[Callable[[bool], None], ...]] = ContextVar("listeners", default=())
_IS_PLAIN = bool(getattr(numba.config, "DISABLE_JIT", False))
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@contextmanager
def on_compiling(listener: Callable[[bool], None]) -> Iterator[None]:
    """Call the listener before each kernel is compiled, and tell it whether the code will be cached."""
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


@cache
def _kernel_sources(folder: Path) -> str:
    """Return a digest of this file, and of the folder's files that hold kernels."""
    sources = (file.read_bytes() for file in [Path(__file__), *sorted(folder.glob("*.py"))] if file.is_file())
    return hashlib.sha256(b"".join(s for s in sources if b"@kernel" in s or b"@inner" in s)).hexdigest()


class _ForgivingCache(FunctionCache):
    """A cache whose faults cost only a compilation. numba does not sync files, so a crash can cut them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._sources = _kernel_sources(Path(function.__code__.co_filename).parent)
        self.lock_path = os.path.join(self.cache_path, f"{self._impl.filename_base}.lock")

    def _index_key(self, sig: Any, codegen: Any) -> tuple:
        """numba watches only a kernel's own file, and would miss a change to a callee in another."""
        return *super()._index_key(sig, codegen), self._sources

    def has(self, sig: Any, codegen: Any) -> bool:
        with suppress(Exception):
            return self._index_key(sig, codegen) in self._cache_file._load_index()
        return False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # A full disk, or a damaged index that could not be replaced.
            super().save_overload(sig, data)


class _Compiled(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile a callee again for each constant that is passed to it."""
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


class _Kernel(_Compiled):
    _cache: Any
    targetctx: Any

    def compile(self, sig: Any) -> Any:
        """Of the processes that share a cache, one compiles and the others wait for its code."""
        stored = self._cache if isinstance(self._cache, _ForgivingCache) else None
        with global_compiler_lock, ExitStack() as stack:
            if sig in self.overloads or (stored and stored.has(sig, self.targetctx.codegen())):
                return super().compile(sig)
            for listener in _listeners.get():
                listener(stored is not None)
            if stored:
                with suppress(OSError):  # Not every file system has locks.
                    stack.enter_context(locket.lock_file(stored.lock_path))
            if gc.isenabled():  # Collections among numba's many objects take a tenth of the time.
                gc.disable()
                stack.callback(gc.enable)
            return super().compile(sig)


def kernel(function: Function) -> Function:
    """Compile on first use: serial, without the GIL or fastmath, and cached if a folder is writable.

    A kernel may use the kernels and constants of its folder's kernel files. The cache watches no others.
    """
    if _IS_PLAIN:
        return function
    compiled = _Kernel(function, locals={}, targetoptions={**_OPTIONS, "nogil": True, "_nrt": True})
    with suppress(RuntimeError, OSError):  # No folder is writable, or the sources cannot be read.
        compiled._cache = _ForgivingCache(function)  # What cache=True does, which takes no other class.
    return compiled


class _Inner:
    """Python cannot call this, but numba sees the function in it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        options = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False}
        self._compiled = _Compiled(function, locals={}, targetoptions=options)
        self._numba_type_ = numba.types.Dispatcher(self._compiled)


def inner(function: Function) -> Function:
    """Mark a part of kernels that Python never calls, and that neither makes nor returns an array.

    It then needs no wrapper and no reference counts, and compiles much sooner.
    """
    return function if _IS_PLAIN else cast(Function, _Inner(function))


def or_plainly(stand_in: Function) -> Callable[[Any], Any]:
    """Give an intrinsic, which exists only in compiled code, a stand-in for `NUMBA_DISABLE_JIT=1`."""
    return lambda compiled: stand_in if _IS_PLAIN else compiled


trailing_zeros = or_plainly(lambda word: (int(word) & -int(word)).bit_length() - 1)(numbers.trailing_zeros)


def frozen(points: np.ndarray) -> np.ndarray:
    """Return a read-only C-contiguous view, so that one compiled version serves every caller."""
    view = np.ascontiguousarray(points).view()
    view.flags.writeable = False
    return view
