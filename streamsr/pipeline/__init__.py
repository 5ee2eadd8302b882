"""Runs a source through the upscaler into sinks."""
