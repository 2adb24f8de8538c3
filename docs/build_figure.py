"""Draw the README's picture: `python docs/build_figure.py`. It is the hot-spot notebook's map."""

import warnings
from pathlib import Path

import esda
import geopandas
import libpysal
import numpy as np
from matplotlib import pyplot

from noisymoran import CorrectedMoran_Local

warnings.simplefilter("ignore")
georgia = geopandas.read_file(libpysal.examples.get_path("G_utm.shp"))
w, people = libpysal.graph.Graph.build_contiguity(georgia, rook=False), georgia["TotPop90"]
patch = georgia.distance(georgia.geometry[people.idxmax()].centroid) < 45_000
events = np.random.default_rng(0).poisson(np.where(patch, 0.0008, 0.0005) * people)

figure, axes = pyplot.subplots(1, 3, figsize=(10.5, 5), layout="compressed")
borders = {"edgecolor": "white", "linewidth": 0.4}
below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 2, "frameon": False}
key = {"legend": True, "legend_kwds": below | {"fontsize": "small"}}
rates = (100_000 * events / people).to_numpy()
classes = {"legend": True, "legend_kwds": key["legend_kwds"] | {"fmt": "{:.0f}"}}
georgia.plot(rates, ax=axes[0], scheme="quantiles", cmap="YlGnBu", **classes, **borders)
esda.Moran_Local(rates, w, seed=1).plot(georgia, ax=axes[1], **key, **borders)
local = CorrectedMoran_Local.from_rates(events, people, w, seed=1)
local.plot(georgia, ax=axes[2], legend_kwds={"ncols": 1})
titles = (
    "Noisy rates per 100,000, with one\ntrue cluster (outlined)",
    "esda.Moran_Local",
    "CorrectedMoran_Local",
)
for ax, title in zip(axes, titles, strict=True):
    georgia[patch].dissolve().boundary.plot(ax=ax, color="black", linewidth=1.2)
    ax.set_title(title)
    ax.set_axis_off()
figure.savefig(Path(__file__).with_name("hot-spots.png"), dpi=90)
