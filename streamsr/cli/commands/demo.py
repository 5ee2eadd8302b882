"""`streamsr demo`."""

from pathlib import Path
from typing import Annotated

import typer

from streamsr.cli.console import printable
from streamsr.cli.flags import with_settings
from streamsr.cli.progress import progress
from streamsr.settings import Settings


@with_settings("method", "quality", "sharpen", "denoise")
def command(
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FOLDER", help="Where to write. Nothing is replaced.")
    ] = Path("streamsr-demo"),
    *,
    settings: Settings,
) -> None:
    """Draw a moving scene, downscale it, upscale it, and write a side-by-side video and picture."""
    from streamsr.analysis.demo.making import SCALE, run_demo
    from streamsr.analysis.demo.scene import FRAMES, HEIGHT, WIDTH

    with progress("demo", 2 * FRAMES, unit="steps") as advance:
        outcome = run_demo(output, settings.upscaling, advance)
    print(f"Upscaled {FRAMES} drawn frames from {WIDTH // SCALE}x{HEIGHT // SCALE} to {WIDTH}x{HEIGHT}.")
    print(f"  gain     {outcome.gain:+z.2f} dB over Lanczos (luma PSNR {outcome.psnr:.2f} dB)")
    print(f"  speed    {outcome.fps:.1f} fps, {outcome.pipeline_fps:.1f} from file to file")
    print(f"  video    {printable(str(outcome.video))}")
    print(f"  picture  {printable(str(outcome.picture))}")
    print("Real footage may gain more or less. Measure yours with: streamsr compare VIDEO -o report.html")
