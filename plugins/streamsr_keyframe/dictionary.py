"""The three alignments. Each turns references into pictures that look like the frame, with their detail."""

from collections.abc import Iterator, Sequence
from itertools import chain

from streamsr.plugin import Plane, Workers
from streamsr_keyframe.clusters import Partition, inscribed_radius, partitions
from streamsr_keyframe.downscaling import Kernel
from streamsr_keyframe.features import Matches, find_features, match
from streamsr_keyframe.flow import find_flow, follow_layers
from streamsr_keyframe.matching import Entry, best_matches
from streamsr_keyframe.mosaics import grid_mosaics, region_mosaic
from streamsr_keyframe.reference import Layers, Reference

# The widest disc over which the clusters' mosaics are matched, in pixels.
MOST_RADIUS = 20


def by_grids(
    enlarged: Plane,
    references: Sequence[Reference],
    kernel: Kernel,
    cells: Sequence[int],
    radii: Sequence[int],
) -> Iterator[Entry]:
    """Moving grids (MGM, chapter 4)."""
    matched = _matched(enlarged, references, kernel)
    for cell in cells:
        # The reference as it stands serves a static background better than any warp.
        mosaics = [chain([layers], grid_mosaics(layers, matches, cell)) for layers, matches in matched]
        yield from best_matches(enlarged, mosaics, radii)


def by_clusters(
    enlarged: Plane, references: Sequence[Reference], kernel: Kernel, radii: Sequence[int] | None
) -> Iterator[Entry]:
    """Vector clustering (MAV, chapter 5). Without `radii`, it uses every disc that fits in its regions."""
    cut = [
        (layers, list(partitions(matches, enlarged.shape)))
        for layers, matches in _matched(enlarged, references, kernel)
    ]
    widest = min([MOST_RADIUS, *(inscribed_radius(partition) for _, found in cut for partition in found)])

    def mosaics(layers: Layers, found: Sequence[Partition]) -> Iterator[Layers]:
        yield layers
        for partition in found:
            yield region_mosaic(layers, *partition)

    radii = radii or range(1, max(widest, 1) + 1)
    return best_matches(enlarged, [mosaics(*each) for each in cut], radii, discs=True)


def by_flow(
    luma: Plane, references: Sequence[Reference], kernel: Kernel, workers: Workers
) -> list[list[Layers]]:
    """Each reference as it stands, and moved along its optical flow."""
    candidates = [[reference.layers(kernel)] for reference in references]

    def align(first: int, last: int) -> None:
        for reference, found in zip(references[first:last], candidates[first:last], strict=True):
            found.append(follow_layers(found[0], find_flow(luma, reference.small(kernel))))

    workers.bands(align, len(references))
    return candidates


def _matched(
    enlarged: Plane, references: Sequence[Reference], kernel: Kernel
) -> list[tuple[Layers, Matches]]:
    features = find_features(enlarged)
    return [(reference.layers(kernel), match(features, reference.features)) for reference in references]
