"""Train a network of the method `refined`. Needs the `train` extra. See docs/refiner.md.

Run it again with the same arguments to resume from the last checkpoint.
"""

import argparse
import hashlib
from pathlib import Path

import cv2
import numpy as np
import torch
from rich.progress import track
from training.batches import Batches
from training.calibration import SURVEY_STRIDE, calibrated
from training.camera import Kind
from training.deepening import deepened
from training.model import Refiner
from training.pruning import pruned
from training.samples import Sample
from training.scenes import Material, read_shots
from training.soap import Soap
from training.store import make_samples, read_samples
from training.textures import read_photographs

from streamsr import StreamSRError
from streamsr.atomic import new_file
from streamsr.reconstruct.network.files import load_network
from streamsr.reconstruct.network.inputs import colour_form, luma_form

# The channels of each hidden layer, by size and scale. The integer kernel works in eights.
WIDTHS = {
    "tiny": {2: [8, 8], 3: [16], 4: [16]},
    "small": {2: [16] * 3, 3: [24] * 3, 4: [24] * 3},
    "large": {2: [32] * 8, 3: [32] * 5, 4: [40] * 6},
}
COLOUR_WIDTHS = {"small": [16, 16], "large": [32] * 4}
# Further sets of filters to mix from. They cost nothing per pixel, but each adds to the file.
VARIANTS = {"tiny": 4, "small": 8, "large": 2}
# A squared error under which little is at stake. It keeps flat and easy crops from drawing all the effort.
FLOOR, COLOUR_FLOOR = 0.3, 0.15
# The large networks look ahead in files. This share of their samples has no future, as in a live run.
CAUSAL_SHARE = 0.22
PEAK_RATE = 4e-3
CAUTION_FROM = 0.6  # The share of the steps after which --caution applies to a new network.
CHECKPOINT_STEPS = 1000
_SAMPLE_OPTIONS = ("colour", "scale", "clips", "seed", "footage", "photos")
_TRAINING_OPTIONS = (*_SAMPLE_OPTIONS, "size", "widths", "steps", "start_from", "odds", "caution", "rate")


def samples_for(options: argparse.Namespace) -> Sample:
    """They are kept in the work folder, and serve every size of network."""
    folder = options.work / f"samples-{_key(options, _SAMPLE_OPTIONS)}"
    while (samples := read_samples(folder)) is None:
        footage = [shots for source in options.footage for shots in read_shots(source, options.colour)]
        material = Material(read_photographs(options.photos, options.colour), footage)
        form = colour_form() if options.colour else luma_form(options.scale, looks_ahead=True)
        make_samples(folder, form, material, options.clips, options.seed)
    return samples


def odds_of(samples: Sample, options: argparse.Namespace) -> np.ndarray:
    """How often each sample is drawn."""
    future = 1 - CAUSAL_SHARE if options.size == "large" else 0.0
    shares = np.where(
        samples.has_future, future / samples.has_future.sum(), (1 - future) / (~samples.has_future).sum()
    )
    return shares * np.take(options.odds, samples.kind) / np.bincount(samples.kind)[samples.kind]


def train(model: Refiner, batches: Batches, options: argparse.Namespace) -> None:
    optimiser, done = Soap(model.parameters()), 0
    checkpoint = options.work / f"checkpoint-{_key(options, _TRAINING_OPTIONS)}.pt"
    if checkpoint.exists():
        done, weights, moments = torch.load(checkpoint, weights_only=True)
        model.load_state_dict(weights)
        optimiser.load_state_dict(moments)
    gains, rate = [], options.rate or PEAK_RATE * (0.4 if options.start_from else 1)
    for step in track(range(done + 1, options.steps + 1), "Training"):
        batch = batches.draw(np.random.default_rng([options.seed, options.steps, step]))
        cues = torch.cat([batch.cues, model.survey(batch.pictures, SURVEY_STRIDE)], 1)
        correction = model(
            batch.crops.bfloat16() if options.bfloat16 else batch.crops, cues, batch.flat_trusts
        )
        before = batch.errors.square().mean((1, 2, 3))
        after = (correction - batch.errors).square().mean((1, 2, 3))
        # Fidelity alone, in decibels. As in a frame's PSNR, an easy crop of a hard sample counts little.
        floor = 0.15 * before + 0.7 * batch.whole_errors + (COLOUR_FLOOR if options.colour else FLOOR)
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
    parser.add_argument("--colour", action="store_true", help="train the network for colour, at any scale")
    parser.add_argument("--size", choices=WIDTHS, default="small")
    parser.add_argument("--footage", type=Path, nargs="*", default=[], help="folders of sharp video")
    parser.add_argument("--photos", type=Path, nargs="*", default=[], help="folders of sharp photographs")
    parser.add_argument("--widths", type=int, nargs="+", help="the channels of each hidden layer")
    parser.add_argument("--clips", type=int, default=4000)
    parser.add_argument("--steps", type=int, default=60000)
    parser.add_argument("--start-from", type=Path, help="weights of the same scale to train further")
    parser.add_argument(
        "--odds",
        type=float,
        nargs=len(Kind),
        default=[2, 4, 1, 0.6, 2.6, 1.8],
        metavar=tuple(kind.name for kind in Kind),
        help="the share of each kind of clip",
    )
    parser.add_argument(
        "--caution", type=float, default=0.7, help="the extra weight of harm: less gain, and fewer losses"
    )
    parser.add_argument("--rate", type=float, help="the peak learning rate; lower suits a short run")
    parser.add_argument(
        "--keep", type=float, default=0.0, help="the share of the starting weights to mix into the result"
    )
    parser.add_argument("--bfloat16", action="store_true", help="faster, on a processor that has this type")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument(
        "--work", type=Path, default=Path("build/training"), help="for samples and checkpoints"
    )
    options = parser.parse_args()
    if missing := [folder for folder in options.footage + options.photos if not folder.is_dir()]:
        parser.error(f"{missing[0]} is not a folder")
    if options.colour and (options.scale != 2 or options.size not in COLOUR_WIDTHS):
        parser.error("the networks for colour are small and large, and serve every scale")
    if options.keep and not options.start_from:
        parser.error("--keep needs --start-from")
    usual_widths = COLOUR_WIDTHS[options.size] if options.colour else WIDTHS[options.size][options.scale]
    options.widths = options.widths or usual_widths
    form = colour_form() if options.colour else luma_form(options.scale, looks_ahead=options.size == "large")
    options.work.mkdir(parents=True, exist_ok=True)
    cv2.setNumThreads(options.threads)
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    with new_file(options.output, overwrite=options.overwrite) as temporary, temporary.open("wb") as file:
        model = Refiner(form, options.widths, VARIANTS[options.size])
        if options.start_from:
            try:
                arrays = deepened(load_network(options.start_from).arrays, len(options.widths))
                model.adopt(pruned(arrays, options.widths))
            except (KeyError, IndexError, RuntimeError, ValueError):
                parser.error(f"{options.start_from} does not fit. Pass its --scale and --size")
        samples = samples_for(options)
        odds = odds_of(samples, options)
        start = [weights.detach().clone() for weights in model.parameters()]
        train(model, Batches(samples, form, len(model.kernels), odds), options)
        for weights, first in zip(model.parameters(), start, strict=True):
            weights.data.lerp_(first, options.keep)
        np.savez_compressed(file, **calibrated(model, samples, odds))


if __name__ == "__main__":
    try:
        main()
    except StreamSRError as error:
        raise SystemExit(str(error)) from None
