"""Train the network of the method `refined`. Needs the `train` extra. See docs/refiner.md.

Run it again with the same arguments to resume from the last checkpoint.
"""

import argparse
import hashlib
from pathlib import Path

import cv2
import numpy as np
import torch
from rich.progress import track
from training.batches import draw_batch
from training.calibration import SURVEY_STRIDE, calibrated
from training.camera import Kind
from training.model import Refiner
from training.pruning import pruned
from training.samples import Sample, samples_of_clip
from training.scenes import Material, read_shots
from training.soap import Soap
from training.textures import read_photographs

from streamsr import StreamSRError
from streamsr.atomic import new_file
from streamsr.reconstruct.network import load_network

# The channels of each hidden layer, by size and scale. The integer kernel works in eights.
WIDTHS = {
    "tiny": {2: [8, 8], 3: [16], 4: [16]},
    "small": {2: [16] * 3, 3: [24] * 3, 4: [24] * 3},
    "large": {2: [32, 32, 24, 24, 24, 24], 3: [32] * 5, 4: [32] * 5},
}
# Further sets of filters to mix from. They cost nothing per pixel, but each adds to the file.
VARIANTS = {"tiny": 4, "small": 8, "large": 2}
# A squared error under which little is at stake. It keeps flat and easy crops from drawing all the effort.
FLOOR = 0.3
# Further clips of each soft kind, as a share of --clips.
SOFT_SHARE = 0.15
PEAK_RATE = 4e-3
CAUTION_FROM = 0.6  # The share of the steps after which --caution applies to a new network.
CHECKPOINT_STEPS = 1000
_SAMPLE_OPTIONS = ("scale", "clips", "seed", "footage", "photos")
_TRAINING_OPTIONS = (*_SAMPLE_OPTIONS, "size", "widths", "steps", "start_from", "odds", "caution", "rate")


def make_samples(options: argparse.Namespace) -> Sample:
    """All samples, stacked. They are kept in the work folder, for the next run."""
    path = options.work / f"samples-{_key(options, _SAMPLE_OPTIONS)}.npz"
    if not path.exists():
        footage = [shots for folder in options.footage for shots in read_shots(folder)]
        material = Material(read_photographs(options.photos), footage)
        soft = [Kind.SOFT_MASTER, Kind.SOFT_LENS]
        kinds = [None] * options.clips + sorted(soft * int(options.clips * SOFT_SHARE))
        samples = [
            sample
            for clip, kind in enumerate(track(kinds, "Drawing clips"))
            for sample in samples_of_clip(
                np.random.default_rng([options.seed, clip]), options.scale, material, kind
            )
        ]
        with new_file(path) as temporary:
            np.savez(temporary, *map(np.array, zip(*samples, strict=True)))
    with np.load(path) as stored:
        return Sample(*stored.values())


def train(model: Refiner, samples: Sample, options: argparse.Namespace) -> None:
    optimiser, done = Soap(model.parameters()), 0
    checkpoint = options.work / f"checkpoint-{_key(options, _TRAINING_OPTIONS)}.pt"
    if checkpoint.exists():
        done, weights, moments = torch.load(checkpoint, weights_only=True)
        model.load_state_dict(weights)
        optimiser.load_state_dict(moments)
    gains, rate = [], options.rate or PEAK_RATE * (0.4 if options.start_from else 1)
    for step in track(range(done + 1, options.steps + 1), "Training"):
        rng = np.random.default_rng([options.seed, step])
        batch = draw_batch(samples, rng, len(model.kernels), options.odds)
        correction = model(batch.crops, batch.cues, model.survey(batch.pictures, SURVEY_STRIDE))
        before = batch.errors.square().mean((1, 2, 3))
        after = (correction - batch.errors).square().mean((1, 2, 3))
        # Fidelity alone, in decibels. As in a frame's PSNR, an easy crop of a hard sample counts little.
        floor = 0.15 * before + 0.7 * batch.whole_errors + FLOOR
        loss = ((after + floor) / (before + floor)).log()
        if options.start_from or step > CAUTION_FROM * options.steps:
            loss = loss + options.caution * loss.relu()
        optimiser.zero_grad()
        loss.mean().backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.advance(rate * min(step / 100, 1.005 - step / options.steps), step)
        gains.append(10 * ((before + 1) / (after.detach() + 1)).log10().mean().item())
        if step % CHECKPOINT_STEPS == 0 or step == options.steps:
            print(f"step {step}: {np.mean(gains):+.3f} dB over the recursion", flush=True)
            gains.clear()
            with new_file(checkpoint, overwrite=True) as temporary:
                torch.save((step, model.state_dict(), optimiser.state_dict()), temporary)


def _key(options: argparse.Namespace, names: tuple[str, ...]) -> str:
    return hashlib.sha256(repr([getattr(options, name) for name in names]).encode()).hexdigest()[:10]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, required=True, help="the weights to write, as .npz")
    parser.add_argument("--overwrite", action="store_true")
    parser.add_argument("--scale", type=int, choices=(2, 3, 4), default=2)
    parser.add_argument("--size", choices=WIDTHS, default="small")
    parser.add_argument("--footage", type=Path, nargs="*", default=[], help="folders of sharp video")
    parser.add_argument("--photos", type=Path, nargs="*", default=[], help="folders of sharp photographs")
    parser.add_argument("--widths", type=int, nargs="+", help="the channels of each hidden layer")
    parser.add_argument("--clips", type=int, default=4000)
    parser.add_argument("--steps", type=int, default=60000)
    parser.add_argument(
        "--start-from", type=Path, help="weights of the same scale and depth to train further"
    )
    parser.add_argument(
        "--odds",
        type=float,
        nargs=len(Kind),
        default=[1, 1, 1, 0],
        metavar=tuple(kind.name for kind in Kind),
        help="how often a clip of each kind is drawn",
    )
    parser.add_argument(
        "--caution", type=float, default=2.0, help="the extra weight of harm: less gain, and fewer losses"
    )
    parser.add_argument("--rate", type=float, help="the peak learning rate; lower suits a short run")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument(
        "--work", type=Path, default=Path("build/training"), help="for samples and checkpoints"
    )
    options = parser.parse_args()
    if missing := [folder for folder in options.footage + options.photos if not folder.is_dir()]:
        parser.error(f"{missing[0]} is not a folder")
    options.widths = options.widths or WIDTHS[options.size][options.scale]
    options.work.mkdir(parents=True, exist_ok=True)
    cv2.setNumThreads(options.threads)
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    with new_file(options.output, overwrite=options.overwrite) as temporary, temporary.open("wb") as file:
        model = Refiner(options.scale, options.widths, VARIANTS[options.size])
        if options.start_from:
            try:
                model.adopt(pruned(load_network(options.start_from).arrays, options.widths))
            except (KeyError, IndexError, RuntimeError, ValueError):
                parser.error(f"{options.start_from} does not fit. Pass its --scale and --size")
        samples = make_samples(options)
        train(model, samples, options)
        np.savez_compressed(file, **calibrated(model, samples))


if __name__ == "__main__":
    try:
        main()
    except StreamSRError as error:
        raise SystemExit(str(error)) from None
