"""Frames, planes, colour and geometry, and the description of a source."""
