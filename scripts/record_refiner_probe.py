"""Record what PyTorch makes of random input with a random network, for the test of our own inference.

Writes tests/samples/refiner-vN.npz, in the newest format of weights, and refiner-vN-probe.npz.
The samples of older formats stay as they are.
"""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import torch
from torch.nn import functional
from training.model import Refiner
from training.samples import phases

from streamsr.reconstruct.cues import recursion_cues
from streamsr.reconstruct.network import FORMAT_VERSION

STEM = Path(__file__).parent.parent / "tests" / "samples" / f"refiner-v{FORMAT_VERSION}"
SCALE, SHAPE, WIDTHS = 3, (7, 10), [6, 8]

torch.manual_seed(0)
model, rng = Refiner(SCALE, WIDTHS, variants=2), np.random.default_rng(0)
for parameter in model.parameters():
    parameter.data += 0.05 * torch.randn_like(parameter)
surveys = 10 * torch.randn(200, len(model.probes))  # So wide that no picture is foreign.
weights = model.export(surveys, torch.full((2, SCALE**2 + 4 + sum(WIDTHS)), 4.0))
model.adopt(weights)  # As rounded for the file.
luma, residual, trust = (top * rng.random(SHAPE, np.float32) for top in (255, 5, 1))
estimate = 255 * rng.random((SCALE * SHAPE[0], SCALE * SHAPE[1]), np.float32)
energies = 20 * rng.random(5, np.float32)
inputs = np.concatenate([[luma, residual, trust], phases(estimate, SCALE) - luma])
cues = recursion_cues(SimpleNamespace(energies=energies, has_history=True, is_field=False))
values = torch.from_numpy(inputs[None])
surveyed = model.survey(functional.pad(values, (1, 1, 1, 1), "replicate"), stride=1)
correction = model(values, torch.from_numpy(cues[None]), surveyed, pad=True)
result = estimate + torch.pixel_shuffle(correction, SCALE)[0, 0].detach().numpy()

np.savez(f"{STEM}.npz", **weights)
planes = {"luma": luma, "residual": residual, "trust": trust, "estimate": estimate}
np.savez(f"{STEM}-probe.npz", **planes, energies=energies, result=result)
