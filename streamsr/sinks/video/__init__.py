"""Encoded video files, with their passthrough streams."""
