"""Train the network of the method `refined`. Needs the `train` extra. See docs/refiner.md.

Run it again with the same arguments to go on from the last checkpoint.
"""

import argparse
import hashlib
from pathlib import Path

import cv2
import numpy as np
import torch
from rich.progress import track
from training.batches import draw_batch
from training.model import Refiner
from training.samples import Sample, samples_of_clip
from training.scenes import read_shots
from training.soap import Soap

from streamsr import StreamSRError
from streamsr.atomic import new_file
from streamsr.reconstruct.network import load_network

WIDTHS = {2: [16, 16, 16], 3: [20, 20, 20], 4: [24, 24, 24]}
SURVEY_STRIDE = 3  # Odd, so that the points fall on every part of a codec's blocks.
# A squared error under which little is at stake. It keeps flat and easy crops from drawing all the effort.
FLOOR = 4.0
PEAK_RATE = 4e-3
# From this share of the steps on, harm to a crop counts this much extra: a little less gain, fewer losses.
CAUTION_FROM, CAUTION = 0.6, 3.0
CHECKPOINT_STEPS = 1000
_SAMPLE_OPTIONS = ("scale", "clips", "seed", "footage")
_TRAINING_OPTIONS = (*_SAMPLE_OPTIONS, "widths", "steps", "bfloat16", "start_from")


def make_samples(options: argparse.Namespace) -> Sample:
    """All samples, stacked. They are kept in the work folder, for the next run."""
    path = options.work / f"samples-{_key(options, _SAMPLE_OPTIONS)}.npz"
    if not path.exists():
        footage = [shots for folder in options.footage for shots in read_shots(folder)]
        samples = [
            sample
            for clip in track(range(options.clips), "Drawing clips")
            for sample in samples_of_clip(np.random.default_rng([options.seed, clip]), options.scale, footage)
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
    gains, rate = [], PEAK_RATE * (0.4 if options.start_from else 1)
    for step in track(range(done + 1, options.steps + 1), "Training"):
        batch = draw_batch(samples, np.random.default_rng([options.seed, step]), len(model.kernels))
        correction = model(batch.crops, batch.cues, model.survey(batch.pictures, SURVEY_STRIDE))
        before = batch.errors.square().mean((1, 2, 3))
        after = (correction - batch.errors).square().mean((1, 2, 3))
        # Fidelity alone, in decibels.
        floor = 0.3 * before + FLOOR
        loss = ((after + floor) / (before + floor)).log()
        if options.start_from or step > CAUTION_FROM * options.steps:
            loss = loss + CAUTION * loss.relu()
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


@torch.no_grad()
def surveys_of(model: Refiner, samples: Sample) -> torch.Tensor:
    parts = torch.from_numpy(samples.inputs).split(100)
    return torch.cat([model.survey(part.float(), SURVEY_STRIDE) for part in parts])


def _key(options: argparse.Namespace, names: tuple[str, ...]) -> str:
    return hashlib.sha256(repr([getattr(options, name) for name in names]).encode()).hexdigest()[:10]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, required=True, help="the weights to write, as .npz")
    parser.add_argument("--overwrite", action="store_true")
    parser.add_argument("--scale", type=int, choices=WIDTHS, default=2)
    parser.add_argument("--footage", type=Path, nargs="*", default=[], help="folders of sharp video")
    parser.add_argument("--widths", type=int, nargs="+", help="the channels of each hidden layer")
    parser.add_argument("--clips", type=int, default=4000)
    parser.add_argument("--steps", type=int, default=60000)
    parser.add_argument("--bfloat16", action="store_true", help="faster, where the processor has it")
    parser.add_argument(
        "--start-from", type=Path, help="weights of the same scale and widths, to train further"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument(
        "--work", type=Path, default=Path("build/training"), help="for samples and checkpoints"
    )
    options = parser.parse_args()
    if missing := [folder for folder in options.footage if not folder.is_dir()]:
        parser.error(f"{missing[0]} is not a folder")
    options.widths = options.widths or WIDTHS[options.scale]
    options.work.mkdir(parents=True, exist_ok=True)
    cv2.setNumThreads(options.threads)
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    with new_file(options.output, overwrite=options.overwrite) as temporary, temporary.open("wb") as file:
        model = Refiner(options.scale, options.widths, options.bfloat16)
        if options.start_from:
            load_network(options.start_from)  # For its clear errors.
            model.adopt(np.load(options.start_from))
        samples = make_samples(options)
        train(model, samples, options)
        np.savez_compressed(file, **model.export(surveys_of(model, samples)))


if __name__ == "__main__":
    try:
        main()
    except StreamSRError as error:
        raise SystemExit(str(error)) from None
