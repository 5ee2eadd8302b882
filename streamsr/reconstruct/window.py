"""Runs a method that fuses a window of frames on a video."""

from streamsr.components import Method, Reconstruct, Setup, WindowMethod


def start_method(method: Method | WindowMethod, setup: Setup) -> Reconstruct:
    return method.start(setup)
