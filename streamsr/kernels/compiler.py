"""How kernels are compiled."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen

from streamsr.kernels.cache import enable_caching
from streamsr.kernels.shortcuts import KernelCompiler, PartCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN and infinity keep their meaning, so that a kernel can still test for them.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
_FLAGS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
_PLAIN = {"no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile with numba on first use: without the GIL, and cached on disk where that is possible."""
    # A plugin's kernel may allocate. Ours do not, and compile sooner without reference counts.
    is_ours = function.__module__.startswith("streamsr.kernels.")
    compiled = numba.njit(**_FLAGS, **(_PLAIN | {"pipeline_class": KernelCompiler} if is_ours else {}))(
        function
    )
    enable_caching(compiled)
    return cast(Function, compiled)


def converting_kernel(function: Function) -> Function:
    """A kernel whose first two arguments are 2-D arrays of any sample type, with contiguous rows.

    numba would compile again for each mix of padded, plain and read-only arrays, and so stall a run
    at a new picture size. This compiles once for each pair of sample types.
    """
    variants: dict[Any, Any] = {}

    @wraps(function)
    def call(source: Any, target: Any, *others: Any) -> Any:
        key = source.dtype, target.dtype
        if key not in variants:
            kinds = [_of_any_layout(numba.typeof(argument)) for argument in (source, target, *others)]
            compiled: Any = kernel(function)
            compiled.compile((kinds[0].copy(readonly=True), *kinds[1:]))
            compiled.disable_compile()
            variants.setdefault(key, compiled)
        return variants[key](source, target, *others)

    return cast(Function, call)


def _of_any_layout(kind: Any) -> Any:
    if isinstance(kind, numba.types.Tuple):
        return numba.types.Tuple([_of_any_layout(part) for part in kind])
    return kind.copy(layout="A") if isinstance(kind, numba.types.Array) else kind


def planes_kernel(function: Function) -> Function:
    """A kernel that picks from tuples of padded planes by number, which takes planes of one type.

    numba would see a plane of a single row as contiguous, and so as of another type than the rest.
    """
    compiled: Any = kernel(function)
    padded, compiling = numba.types.float32[:, :], threading.Lock()

    def declared(argument: Any) -> Any:
        is_planes = isinstance(argument, tuple) and all(each.dtype == "float32" for each in argument)
        return numba.types.UniTuple(padded, len(argument)) if is_planes else numba.typeof(argument)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        with compiling:
            if not compiled.overloads:
                compiled.compile(tuple(map(declared, arguments)))
                compiled.disable_compile()
        return compiled(*arguments)

    call.__dict__["compiled"] = compiled
    return cast(Function, call)


def inline(function: Function) -> Function:
    """A part of a kernel, which cannot be called from Python."""
    compiled = numba.njit(
        **_FLAGS, **_PLAIN, forceinline=True, no_cpython_wrapper=True, pipeline_class=PartCompiler
    )(function)
    # numba would compile it again for each constant that it is given. LLVM folds those in any case.
    template = compiled.get_call_template
    compiled.get_call_template = lambda kinds, named: template(
        tuple(map(numba.types.unliteral, kinds)), named
    )
    return cast(Function, compiled)


def has_feature(name: str) -> bool:
    """Whether the processor that kernels are compiled for has one of LLVM's features, such as avx2."""
    chosen = numba.config.CPU_FEATURES
    return f"+{name}" in (codegen.get_host_cpu_features() if chosen is None else chosen).split(",")
