"""numba's disk cache, made safe: a damaged entry is a miss, and a full disk is no error."""

import pickle
import zlib
from contextlib import suppress
from typing import Any

from numba.core.serialize import dumps


def enable_caching(dispatcher: Any) -> None:
    dispatcher.enable_caching()
    # numba has no public way in. Should it rename this, kernels still run, and a test fails.
    if files := getattr(dispatcher._cache, "_cache_file", None):
        dispatcher._cache._cache_file = _CheckedFiles(files)


class _CheckedFiles:
    """Stores each entry with its key and a checksum: damaged machine code would load, and then crash."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # Unpickling damaged bytes can raise anything.
            checksum, entry = self._files.load(key)
            if zlib.crc32(entry) == checksum:
                # Processes that compile at the same time can give two entries one file.
                stored_key, data = pickle.loads(entry)
                return data if stored_key == key else None
        return None

    def save(self, key: Any, data: Any) -> None:
        entry = dumps((key, data))
        checked = zlib.crc32(entry), entry
        try:
            self._files.save(key, checked)
        except Exception:  # Saving reads the index, which may be the damaged part.
            with suppress(OSError):
                self.flush()
                self._files.save(key, checked)

    def flush(self) -> None:
        self._files.flush()
