"""numba's disk cache, made safe: a damaged entry is a miss, and a full or read-only disk is no error.

numba has no public way in. Should it rename these parts, a test fails.
"""

import hashlib
import logging
import os
import pickle
import sys
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps

from streamsr.kernels.compilers import compilers

log = logging.getLogger(__name__)

# numba notices an edit to a kernel's own file only. These are compiled into the kernels of other files.
_SHARED_SOURCES = (
    "compiler.py",
    "vector.py",
    "integers.py",
    "dots.py",
    "rows.py",
    "tiles.py",
    "channels.py",
    "strips.py",
    "integer_network.py",
)


def cache_folder() -> Path:
    if numba.config.CACHE_DIR:
        root = Path(numba.config.CACHE_DIR)
    else:
        usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
        chosen = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual
        root = Path(os.path.expanduser(chosen))  # noqa: PTH111 - Path's own raises without a home folder.
    sources = b"".join(_digest(Path(__file__).with_name(name)) for name in _SHARED_SOURCES)
    checked = "-checked" if numba.config.BOUNDSCHECK else ""
    return root / "streamsr" / (hashlib.sha256(sources).hexdigest()[:12] + checked)


def enable_caching(dispatcher: Any) -> None:
    with suppress(RuntimeError):  # No folder can be made: compile on every run.
        dispatcher._cache = _Cache(dispatcher.py_func)


@cache
def _digest(source: Path) -> bytes:
    return hashlib.sha256(source.read_bytes()).digest()


@cache
def _explain_the_pause() -> None:
    log.info("compiling for this processor; later runs reuse the result.")


class _Locator:
    """Unlike numba's, it takes a folder that can only be read, and ignores the times of source files."""

    def __init__(self, function: Any, source: str) -> None:
        self._py_file, self._line = source, function.__code__.co_firstlineno
        # Two checkouts would otherwise keep replacing each other's kernels.
        place = hashlib.sha256(os.fsencode(Path(source).resolve().parent)).hexdigest()[:12]
        self._folder, self._stamp = cache_folder() / place, _digest(Path(source))
        self._folder.mkdir(parents=True, exist_ok=True)

    @classmethod
    def from_function(cls, function: Any, source: str) -> "_Locator | None":
        with suppress(OSError):
            return cls(function, source)
        return None

    def get_cache_path(self) -> str:
        return str(self._folder)

    def ensure_cache_path(self) -> None:
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> bytes:
        return self._stamp

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Storage(CompileResultCacheImpl):
    _locator_classes = (_Locator, *CompileResultCacheImpl._locator_classes)


class _Cache(FunctionCache):
    _impl_class = _Storage

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)
        self._kernel = f"{function.__module__}:{function.__qualname__}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba first imports all that it can compile, for half a second. Our kernels call none of it.
        load = self._load_overload if self._kernel.startswith("streamsr.kernels.") else super().load_overload
        if (found := load(signature, context)) is not None:
            return found
        _explain_the_pause()
        if os.access(self.cache_path, os.W_OK) and compilers.supply(self._kernel, signature):
            return load(signature, context)
        return None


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
