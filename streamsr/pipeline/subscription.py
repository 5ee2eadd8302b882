"""Runs a publisher's frames, as they are, into a recording and a preview."""

from collections.abc import Callable
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path

from streamsr.media.source_info import SourceInfo
from streamsr.net.endpoints import parse_endpoint
from streamsr.pipeline.pipeline import Pipeline
from streamsr.pipeline.statistics import Statistics
from streamsr.settings import Encoding, Selection
from streamsr.sinks.file import FileSink, open_file_sink
from streamsr.sinks.sink import Sink
from streamsr.sources.live.zeromq import ZeroMQSource


class Subscription:
    """The constructor checks the output, since `run` may wait long for the publisher."""

    def __init__(
        self,
        endpoint: str,
        *,
        output: str | None,
        encoding: Encoding,
        overwrite: bool,
        duration: float | None,
        timeout: float | None,
        key: Path | None,
        server_key: Path | None,
    ) -> None:
        parse_endpoint(endpoint)
        self.statistics = Statistics()
        self._endpoint, self._selection = endpoint, Selection(duration=duration)
        self._output, self._encoding, self._overwrite = output, encoding, overwrite
        self._timeout, self._key, self._server_key = timeout, key, server_key
        self._file: FileSink | None = None
        self._viewers: dict[str, Sink] = {}
        # A sink that gets no frame leaves nothing behind.
        if trial := self._open_file(SourceInfo(endpoint, 640, 480, Fraction(30), live=True)):
            trial.close(False)

    @property
    def kept(self) -> Path | None:
        """Where the recording is, once the run has ended."""
        return None if self._file is None else self._file.kept

    def add_preview(self, address: str | None, *, open_browser: bool) -> None:
        from streamsr.sinks.preview import Preview

        self._viewers["preview"] = Preview(
            address, title=self._endpoint, status=self.statistics.recent, open_browser=open_browser
        )

    def run(self, advance: Callable[[int], object]) -> None:
        with ExitStack() as undo:
            for viewer in self._viewers.values():
                undo.callback(viewer.close, False)
            source = ZeroMQSource(
                self._endpoint, key=self._key, server_key=self._server_key, timeout=self._timeout
            )
            undo.callback(source.close)
            self._file = self._open_file(source.info)
            undo.pop_all()
        Pipeline(
            source,
            file=self._file,
            viewers=self._viewers,
            duration=self._selection.duration,
            statistics=self.statistics,
        ).run(advance)

    def _open_file(self, info: SourceInfo) -> FileSink | None:
        if self._output is None:
            return None
        size = (info.width, info.height)
        return open_file_sink(
            self._output, info, size, self._encoding, overwrite=self._overwrite, recording=True
        )
