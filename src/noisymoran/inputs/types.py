"""What the public arguments accept."""

import os
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import WSP, W
from numpy.typing import ArrayLike
from scipy import sparse

from noisymoran.core.types import Positions

#: An entry for each site; for an uncertainty or a population, also one number for all.
Values: TypeAlias = ArrayLike | pd.Series
#: Those, or a function that gets positions and returns their entries.
CostlyValues: TypeAlias = Values | Callable[[Positions], Values]
Limits: TypeAlias = tuple[Values, Values]
SpatialWeights: TypeAlias = W | WSP | Graph | sparse.sparray | sparse.spmatrix
FilePath: TypeAlias = str | os.PathLike[str]
#: With a table at hand: also a rule such as "knn:6", a weights file, or None for the default.
WeightsOrRule: TypeAlias = SpatialWeights | FilePath | None
#: A NumPy, xarray or Dask array of two dimensions.
Layer: TypeAlias = ArrayLike
Seed: TypeAlias = int | np.random.Generator | None
