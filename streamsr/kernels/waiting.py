"""Waiting for another thread without going to sleep, since waking can take as long as a whole stage."""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from streamsr.kernels.compiler import kernel

Flag = NDArray[np.int64]


@intrinsic
def _give_way(_: Any) -> Any:
    """Let any other thread have this core. As an opaque call, it also makes the flags be read afresh."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        builder.call(
            cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.IntType(32), []), name), []
        )

    return types.void(), lower


@kernel
def linger(raised: Flag, watched: Flag, unchanged: int, turns: int, grace: int) -> None:
    """Raise one flag, then wait at most `turns` for another to change, and `grace` turns more.

    It is only a hint: the callers go on to take a real lock.
    """
    raised[0] = 1
    for _ in range(turns):
        if watched[0] != unchanged:
            break
        _give_way()
    for _ in range(grace):
        _give_way()
