"""Draw the README's picture: `python docs/build_figure.py`."""

from pathlib import Path

import numpy as np
from libpysal.weights import lat2W
from matplotlib import pyplot
from scipy.ndimage import gaussian_filter

from noisymoran import CorrectedMoran
from noisymoran.display.style import CORRECTED, OBSERVED

rng, w = np.random.default_rng(0), lat2W(60, 60)
truth = gaussian_filter(rng.normal(size=(60, 60)), 1.1)
truth /= truth.std()
levels = np.linspace(0, 1, 11)
maps = [truth + se * rng.normal(size=truth.shape) for se in levels]
results = [CorrectedMoran(y.ravel(), w, "r", 0, se=se) for y, se in zip(maps, levels, strict=True)]

figure, (left, middle, right) = pyplot.subplots(
    1, 3, figsize=(10, 3.2), width_ratios=[1, 1, 1.45], layout="constrained"
)
for ax, k, title in ((left, 0, "A true map"), (middle, -1, "Measured with noise")):
    ax.imshow(maps[k], vmin=-3, vmax=3)
    ax.set(title=f"{title}: I = {results[k].I_observed:.2f}", xticks=[], yticks=[])
estimates = np.array([m.I for m in results])
reach = np.abs(np.array([m.ci for m in results]).T - estimates)
right.axhline(estimates[0], color="black", linewidth=0.8, label="True I")
right.errorbar(levels, estimates, reach, fmt="o", color=CORRECTED, label="CorrectedMoran, 95%")
right.plot(levels, [m.I_observed for m in results], "D--", color=OBSERVED, label="Usual Moran's I")
right.set(xlabel="Standard error, in standard deviations of the true map", ylim=(0, 1))
right.set_title("Noise hides the pattern; the correction finds it")
right.legend(loc="lower left")
figure.savefig(Path(__file__).with_name("attenuation.png"), dpi=100)
