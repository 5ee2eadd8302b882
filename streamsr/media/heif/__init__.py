"""HEIC and AVIF photos. FFmpeg decodes their tiles, but PyAV does not tell how those fit together."""
