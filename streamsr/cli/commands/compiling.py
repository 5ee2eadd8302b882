"""`streamsr compile`."""

import logging
import os
from contextlib import suppress
from typing import Any

from streamsr.errors import OutputError, StreamSRError

log = logging.getLogger(__name__)


def command() -> None:
    """Compile every kernel for this processor now, so that no later run has to.

    The result goes into the user's cache folder, or under NUMBA_CACHE_DIR if that is set. Later runs only
    need to read it.
    """
    from streamsr.kernels.cache import cache_folder
    from streamsr.kernels.catalogue import EVERYTHING
    from streamsr.kernels.compile_server import compile_kernel
    from streamsr.kernels.compilers import compilers
    from streamsr.kernels.workers import default_threads

    folder = cache_folder()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise OutputError(f"cannot write to {folder}. Set NUMBA_CACHE_DIR to a folder that can be written.")
    compilers.expect(EVERYTHING, default_threads() - 1)
    compilers.compile_expected()
    _try_each_component()
    for name, signatures in EVERYTHING.items():
        compile_kernel(name, signatures)
    log.info("the compiled kernels are in %s.", folder)


def _try_each_component() -> None:
    """A plugin does not list its kernels, so it is run on a few small frames."""
    import numpy as np

    from streamsr.extension import registry
    from streamsr.upscaler import Upscaler

    scene = np.random.default_rng(0).integers(0, 256, (12, 17), np.uint8).repeat(4, 0).repeat(4, 1)
    kinds: dict[registry.Kind, str] = {"methods": "method", "motion": "motion", "filters": "filters"}
    for kind, argument in kinds.items():
        for name in registry.entries(kind).keys() - registry.BUILT_IN.get(kind, {}).keys():
            with suppress(StreamSRError):  # Some cannot run without a file of the user's.
                options: dict[str, Any] = {"method": "robust", argument: name}
                upscale = Upscaler(2, **options)
                for shift in range(4):
                    upscale.push(scene[:, shift : shift + 64])
                upscale.flush()
