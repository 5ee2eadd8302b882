"""The picture sizes and scales that streamsr accepts. Check them before allocating."""

from streamsr.errors import InputError, UsageError

SCALES = (2, 3, 4)
MAX_INPUT_LONG_SIDE = 7680
MAX_INPUT_SHORT_SIDE = 4320
MAX_OUTPUT_SIDE = 16384
# How many frames a still fuses by default, and at most.
STILL_FRAMES, MAX_STILL_FRAMES = 16, 256


def check_scale(scale: int, *, allow_one: bool = False) -> None:
    """Methods work at SCALES. Scale 1 is their result at 2, downscaled."""
    if scale not in SCALES and not (allow_one and scale == 1):
        raise UsageError(f"the scale must be {'1, ' * allow_one}2, 3 or 4, not {scale!r}.")


def check_input_size(width: int, height: int, name: str = "the picture") -> None:
    if min(width, height) < 1:
        raise InputError(f"{name} is empty ({width}x{height}).")
    if max(width, height) > MAX_INPUT_LONG_SIDE or min(width, height) > MAX_INPUT_SHORT_SIDE:
        raise InputError(
            f"{name} is {width}x{height}, past the limit of {MAX_INPUT_LONG_SIDE}x{MAX_INPUT_SHORT_SIDE}."
        )


def check_output_size(width: int, height: int) -> None:
    if max(width, height) > MAX_OUTPUT_SIDE:
        raise UsageError(
            f"the output would be {width}x{height}, past the limit of {MAX_OUTPUT_SIDE} a side. "
            "Choose a lower scale, or crop."
        )
