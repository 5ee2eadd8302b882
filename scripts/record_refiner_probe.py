"""Record what PyTorch makes of random input with a random network, for the test of our own inference.

Writes tests/samples/refiner-v1.npz, in the format of shipped weights, and refiner-v1-probe.npz.
"""

from pathlib import Path

import numpy as np
import torch
from torch.nn import functional
from training.model import Refiner
from training.samples import phases

from streamsr.reconstruct.network import cues_of

SAMPLES = Path(__file__).parent.parent / "tests" / "samples"
SCALE, SHAPE = 3, (7, 10)

torch.manual_seed(0)
model, rng = Refiner(SCALE, [6, 8]), np.random.default_rng(0)
for parameter in model.parameters():
    parameter.data += 0.05 * torch.randn_like(parameter)
weights = model.export(10 * torch.randn(200, len(model.probes)))  # So wide that no picture is foreign.
model.adopt(weights)  # As rounded for the file.
luma, residual, trust = (top * rng.random(SHAPE, np.float32) for top in (255, 5, 1))
estimate = 255 * rng.random((SCALE * SHAPE[0], SCALE * SHAPE[1]), np.float32)
energies = 20 * rng.random(5, np.float32)
inputs = np.concatenate([[luma, residual, trust], phases(estimate, SCALE) - luma])
values, cues = torch.from_numpy(inputs[None]), torch.from_numpy(cues_of(energies[None]))
surveyed = model.survey(functional.pad(values, (1, 1, 1, 1), "replicate"), stride=1)
correction = model(values, cues, surveyed, pad=True)
result = estimate + torch.pixel_shuffle(correction, SCALE)[0, 0].detach().numpy()

np.savez(SAMPLES / "refiner-v1.npz", **weights)
planes = {"luma": luma, "residual": residual, "trust": trust, "estimate": estimate}
np.savez(SAMPLES / "refiner-v1-probe.npz", **planes, energies=energies, result=result)
