"""`streamsr calibrate`."""

from pathlib import Path
from typing import Annotated, Literal

import typer


def calibrate(
    sharp: Annotated[
        Path, typer.Argument(metavar="SHARP", help="A sharp picture of a chart or a scene.", readable=False)
    ],
    degraded: Annotated[
        Path,
        typer.Argument(
            metavar="DEGRADED",
            help="The camera's picture of it, or a video that opens on it.",
            readable=False,
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The calibration file to write.")
    ],
    error_map: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The PNG that shows where error remains.  [default: NAME.errors.png]"
        ),
    ] = None,
    size: Annotated[
        int,
        typer.Option(min=3, max=11, metavar="N", help="The side of filter and blur in camera pixels: odd."),
    ] = 7,
    scale: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=4,
            metavar="N",
            help="Taps of the blur to a camera pixel.  [default: the pictures' ratio]",
        ),
    ] = None,
    fit: Annotated[
        Literal["wiener", "tdlms"],
        typer.Option(metavar="wiener|tdlms", help="Least squares, or the thesis' adaptation."),
    ] = "wiener",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")] = False,
) -> None:
    """Measure a camera's blur, for --filter equalize:file=FILE or --method lms:blur=FILE."""
    from streamsr.plugin import UsageError, new_file, psnr, read_lumas
    from streamsr_equalizer.alignment import align
    from streamsr_equalizer.calibration import Calibration, to_json
    from streamsr_equalizer.error_map import draw_errors
    from streamsr_equalizer.fitting import apply_filter, fit_filter, identify_blur

    error_map = error_map or output.parent / f"{output.stem}.errors.png"
    if size % 2 == 0:
        raise UsageError(f"--size must be odd, not {size}.")
    if error_map.suffix.lower() != ".png":
        raise UsageError(f"the error map is a PNG, so {error_map} must end in .png.")
    if str(output.resolve()).casefold() == str(error_map.resolve()).casefold():
        raise UsageError(f"{output} is named for both the calibration and the error map.")
    with (
        new_file(output, overwrite=overwrite, inputs=(sharp, degraded)) as calibration_file,
        new_file(error_map, overwrite=overwrite, inputs=(sharp, degraded)) as map_file,
    ):
        seen = next(read_lumas(degraded))[1]
        pair = align(next(read_lumas(sharp))[1], seen, scale)
        blur, ideal = identify_blur(pair, size, fit)
        weights = fit_filter(pair.degraded, ideal, size, fit)
        calibration = Calibration((seen.shape[0], seen.shape[1]), weights)
        calibration_file.write_text(to_json(calibration, blur, pair.scale), encoding="utf-8")
        # Near the edge the filter lacks its neighbours.
        border, versions = size // 2, (pair.degraded, apply_filter(pair.degraded, weights))
        draw_errors(*((image - ideal)[border:-border, border:-border] for image in versions)).save(
            map_file, "png"
        )
    before, after = (psnr(image, ideal, border=border) for image in versions)
    typer.echo(
        f"The filter takes this picture from {before:.1f} to {after:.1f} dB. "
        f"Wrote {str(output)!r} and {str(error_map)!r}.",
        err=True,
    )
