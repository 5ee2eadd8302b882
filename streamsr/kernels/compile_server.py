"""What runs in the processes of `compilers`: for each request on standard input, compile a kernel."""

import gc
import inspect
import os
import pickle
import sys
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any

from streamsr.kernels.compiler import kernel
from streamsr.kernels.compilers import Signatures

_LOWLY = 15  # The niceness beside a live run.


def serve(is_lowly: bool) -> None:
    if is_lowly and hasattr(os, "nice"):
        os.nice(_LOWLY)
    gc.disable()  # Collecting takes a tenth of the time, and this process is short-lived.
    answers, sys.stdout = sys.stdout, sys.stderr  # A plugin may print when it is imported.
    while True:
        print(file=answers, flush=True)
        name, signatures = pickle.load(sys.stdin.buffer)
        with suppress(Exception):  # The process that needs the kernel will meet the error, and report it.
            compile_kernel(name, signatures)


def compile_kernel(name: str, signatures: Signatures) -> None:
    compiled: Any = kernel(inspect.unwrap(resolve_name(name)))
    for signature in signatures:
        compiled.compile(signature)
