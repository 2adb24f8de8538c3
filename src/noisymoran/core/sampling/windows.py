"""Which cells of a raster to look up.

A cell's weights depend on which neighbours hold data, so a draw reads whole neighbourhoods
("windows"). On chunked storage one draw takes several windows from one chunk, because the
chunk is what costs.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from noisymoran.core.sampling.designs import number_sites
from noisymoran.core.sampling.estimate import Lags, Pairs, Singles, Terms
from noisymoran.core.types import Mask, Positions

#: The jackknife needs this many draws before windows may be bundled into fewer.
MIN_DRAWS = 200
# A judgement: a draw's windows share a chunk, so more of them add ever less.
_MAX_WINDOWS_A_DRAW = 32


@dataclass(frozen=True, eq=False)
class GridSample:
    cells: int
    standardise: bool
    sites: Positions
    #: By draw and window: the centre, then its neighbours; -1 beyond the edge.
    members: Positions

    @property
    def heaviest_row(self) -> float:
        return 1 if self.standardise else self.members.shape[2] - 1

    def head(self, draws: int) -> Self:
        members = self.members[:draws]
        return replace(self, sites=self.sites[: members.max() + 1], members=members)

    def terms(self, usable: Mask) -> Terms:
        draws, bundle, width = self.members.shape
        windows = self.members.reshape(-1, width)
        present = usable[windows] & (windows >= 0)
        on_map = np.flatnonzero(present[:, 0])
        centres = windows[on_map, 0]
        ones = np.ones(len(on_map))
        row, slot = np.nonzero(present[on_map, 1:])
        neighbours = windows[on_map[row], slot + 1]
        link = 1 / np.bincount(row)[row] if self.standardise else np.ones(len(row))
        lag = sparse.csr_array((link, (row, neighbours)), shape=(len(on_map), len(self.sites)))
        n = self.cells * len(on_map) / len(windows)
        return Terms(
            draws,
            Pairs(on_map[row] // bundle, centres[row], neighbours, link, link),
            Singles(on_map // bundle, centres, ones, 0 * ones),
            Lags(centres, ones, lag, lag),
            n=n,
            mean_row_sum=float(link.sum()) / max(len(on_map), 1),
            expected_i=-1 / max(n - 1, 1),
        )


@dataclass(frozen=True)
class GridFrame:
    shape: tuple[int, int]
    steps: tuple[tuple[int, int], ...]
    standardise: bool
    #: The chunks' lengths along each axis, for chunked storage.
    chunks: tuple[tuple[int, ...], ...] | None

    def bundle(self, budget: int) -> int:
        """Windows in one draw."""
        if self.chunks is None or len(self.chunks[0]) * len(self.chunks[1]) <= MIN_DRAWS:
            return 1
        return int(np.clip(budget // (MIN_DRAWS * (1 + len(self.steps))), 1, _MAX_WINDOWS_A_DRAW))

    def draw(self, seed: int, budget: int, draws: int | None = None) -> GridSample:
        bundle = self.bundle(budget)
        width = 1 + len(self.steps)
        count = budget // (bundle * width) + 1 if draws is None else draws
        while True:
            sites, members = number_sites(self._windows(seed, count, bundle), budget)
            if draws is not None or len(members) < count:
                return GridSample(self.shape[0] * self.shape[1], self.standardise, sites, members)
            count += count // 4 + 1

    def _windows(self, seed: int, count: int, bundle: int) -> Positions:
        uniforms = np.random.default_rng([seed, 2]).random((count, bundle + 1, 2))
        places = []
        for axis, size in enumerate(self.shape):
            edges = np.cumsum([0, *(self.chunks[axis] if self.chunks else [size])])
            # A chunk is drawn by its size, so that every cell is equally likely.
            chunk = np.searchsorted(edges, uniforms[:, :1, axis] * size, side="right") - 1
            offset = (uniforms[:, 1:, axis] * np.diff(edges)[chunk]).astype(np.int64)
            steps = np.array([0, *(step[axis] for step in self.steps)])
            places.append((edges[chunk] + offset)[..., None] + steps)
        rows, columns = places
        height, width = self.shape
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return np.where(inside, rows * width + columns, -1)
