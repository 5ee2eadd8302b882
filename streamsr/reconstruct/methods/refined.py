"""The recursions, followed by small networks that correct their results."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar, Literal

from streamsr.errors import UsageError
from streamsr.extension.components import Setup, Stream
from streamsr.extension.options import option
from streamsr.media.arrays import Plane
from streamsr.media.frame import Frame
from streamsr.reconstruct.corrected import FrameToCorrect
from streamsr.reconstruct.methods.robust import RecursiveStream, Render, Unrefined
from streamsr.reconstruct.network.files import built_in, load_network
from streamsr.reconstruct.network.refiners import ColourRefiner, LumaRefiner
from streamsr.reconstruct.network.weights import Network
from streamsr.reconstruct.recursion.forward import HISTORY, States
from streamsr.reconstruct.recursion.two_way import LOOKAHEAD

Size = Literal["tiny", "small", "large"]


@dataclass(frozen=True)
class Refined:
    """The gated recursion and small networks: the most detail, and the least grain and blocks."""

    history: ClassVar[int] = HISTORY

    size: Size = option(
        "small", "tiny is the fastest. large is the best, looks ahead, and is for files only."
    )
    weights: Path | None = option(None, "A network that you trained, in place of the built-in one for luma.")

    def __post_init__(self) -> None:
        if self.weights is not None and self.size != "small":
            raise UsageError("size chooses a built-in network, so it cannot go with weights. Leave one out.")
        if self._own_network and self._own_network.form.planes > 1:
            raise UsageError(f"{self.weights} was trained for colour, and weights takes a network for luma.")

    @property
    def slow(self) -> bool:
        return self.size == "large"

    @property
    def lookahead(self) -> int:
        looks_ahead = self._own_network.form.looks_ahead if self._own_network else self.size == "large"
        return LOOKAHEAD if looks_ahead else 0

    @cached_property
    def _own_network(self) -> Network | None:
        return None if self.weights is None else load_network(self.weights)

    def start_stream(self, setup: Setup) -> Stream:
        return RecursiveStream(setup, self.renderer(setup))

    def renderer(self, setup: Setup) -> Render:
        network = self._own_network or built_in(f"x{setup.scale}-{self.size}")
        if network.form.scale != setup.scale:
            raise UsageError(f"{self.weights} was trained for scale {network.form.scale}, not {setup.scale}.")
        refine_luma, unrefined, refine_colour = LumaRefiner(network, setup), Unrefined(setup), None
        if setup.colour and self.size != "tiny":
            colour_network = built_in("colour-large" if self.lookahead else "colour-small")
            refine_colour = ColourRefiner(colour_network, setup, setup.colour, is_large=self.lookahead > 0)

        def render(states: States, into: tuple[Plane, ...]) -> Frame:
            frame, luma, colour = states
            correction = refine_luma(luma, frame.number)  # First, while its estimate is still in the cache.
            if refine_colour and colour:
                chroma = refine_colour(colour, frame, into)
            else:
                chroma = unrefined(states, into).chroma
            return FrameToCorrect(luma=luma.estimate, chroma=chroma, correction=correction)

        return render
