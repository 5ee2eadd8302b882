"""Record what PyTorch makes of random input with a random network, for the test of our own inference.

Writes tests/samples/refiner-vN.npz, in the newest format of weights, and refiner-vN-probe.npz.
The samples of older formats stay as they are.
"""

from pathlib import Path

import numpy as np
import torch
from torch.nn import functional
from training.batches import channels_of
from training.model import Refiner
from training.samples import stacked

from streamsr.reconstruct.network.files import FORMAT_VERSION
from streamsr.reconstruct.network.inputs import luma_form, luma_inputs
from streamsr.reconstruct.recursion.gate import Energies
from streamsr.reconstruct.recursion.luma import LumaState

STEM = Path(__file__).parent.parent / "tests" / "samples" / f"refiner-v{FORMAT_VERSION}"
SCALE, SHAPE, WIDTHS = 3, (7, 10), [6, 8]

torch.manual_seed(0)
form = luma_form(SCALE, looks_ahead=False)
model, rng = Refiner(form, WIDTHS, variants=2), np.random.default_rng(0)
for parameter in model.parameters():
    parameter.data += 0.05 * torch.randn_like(parameter)
surveys = 10 * torch.randn(200, len(model.probes))  # So wide that no picture is foreign.
weights = model.export(surveys, torch.full((2, SCALE**2 + 4 + sum(WIDTHS)), 4.0))
model.adopt(weights)  # As rounded for the file.
luma, residual, trust = (top * rng.random(SHAPE, np.float32) for top in (255, 5, 1))
estimate = 255 * rng.random((SCALE * SHAPE[0], SCALE * SHAPE[1]), np.float32)
energies = 20 * rng.random(len(Energies._fields), np.float32)
planes = {"luma": luma, "residual": residual, "trust": trust, "estimate": estimate}
inputs = luma_inputs(LumaState(**planes, energies=Energies(*energies), has_history=True))
levels = torch.from_numpy(stacked(inputs.planes, form)[None])
values = channels_of(functional.pad(levels, (0, 1, 0, 1), "replicate"), form.groups)
surveyed = model.survey(values, stride=1)
cues = torch.cat([torch.from_numpy(inputs.cues[None]), surveyed], 1)
correction = model(values, cues, torch.tensor([inputs.flat_trust]), pad=True)
result = estimate + torch.pixel_shuffle(correction, SCALE)[0, 0].detach().numpy()

np.savez(f"{STEM}.npz", **weights)
np.savez(f"{STEM}-probe.npz", **planes, energies=energies, result=result)
