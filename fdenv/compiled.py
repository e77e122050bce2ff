"""Decorators that compile with Numba and keep the result on disk.

Numba's own cache notices changes only in the file that defines a function, so a caller would keep
running an old copy of a callee from another file. The cache here is keyed on those files too.
"""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGES = ("fdenv.", "fdenv_agents.")


@functools.cache
def _digest(module_name: str) -> str:
    """A hash of a module's source, and of our modules whose compiled functions or tuples it imports."""
    module = sys.modules[module_name]
    imported = {
        value.__module__
        for value in list(vars(module).values())
        if is_jitted(value) or (isinstance(value, type) and issubclass(value, tuple))
    }
    others = sorted(name for name in imported - {module_name} if name.startswith(_PACKAGES))
    source = Path(module.__file__ or "").read_bytes()
    return hashlib.sha256(source + "".join(map(_digest, others)).encode()).hexdigest()


class _Cache(FunctionCache):
    def _index_key(self, sig: Any, codegen: Any) -> Any:
        function = self._py_func
        parts = [function, *(cell.cell_contents for cell in function.__closure__ or ())]
        return sig, codegen.magic_tuple(), tuple((p.__qualname__, _digest(p.__module__)) for p in parts)


def _compile(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(error_model="numpy", nogil=True, no_cfunc_wrapper=True, **options)(function)
    if is_jitted(dispatcher):  # NUMBA_DISABLE_JIT leaves plain functions
        with contextlib.suppress(RuntimeError):  # with no folder to write to, every process compiles
            dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def allocating(function: Function) -> Function:
    """Compile a function that may create arrays."""
    return _compile(function, _nrt=True)


def compiled(function: Function) -> Function:
    """Compile a function that creates no arrays, which spares it all reference counting."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Like `compiled`, for a hot function that is merged into its callers. Python cannot call it."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def vectorised(function: Function) -> Function:
    """Like `compiled`, with sums free to change their order so that they use SIMD instructions."""
    return _compile(function, _nrt=False, fastmath={"reassoc", "contract", "nsz"})


def entry_point(function: Function, *arguments: Any) -> Function:
    """The machine code of `function` for arguments of exactly these types, which it does not check.

    Numba takes longer to find the type of a tuple of record arrays than the engine takes to step.
    """
    if not is_jitted(function):
        return function
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, arguments))))
