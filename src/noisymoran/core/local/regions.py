"""Join significant sites into connected regions."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from noisymoran.core.types import Positions, Vector


def number_regions(links: sparse.csr_array, kinds: Positions, p: Vector) -> Positions:
    """Each site's region: from 1 for the largest, and 0 where its kind is negative.

    Linked sites of one kind share a region. Among equals in size, the least `p` comes first.
    """
    sites = np.flatnonzero(kinds >= 0)
    numbers = np.zeros(len(kinds), np.int64)
    if not len(sites):
        return numbers
    among = links[sites][:, sites].tocoo()
    among.data = among.data * (kinds[sites[among.row]] == kinds[sites[among.col]])
    among.eliminate_zeros()
    count, region = connected_components(among, directed=False)
    least = np.ones(count)
    np.minimum.at(least, region, p[sites])
    numbers[sites] = 1 + np.argsort(np.lexsort((least, -np.bincount(region))))[region]
    return numbers
