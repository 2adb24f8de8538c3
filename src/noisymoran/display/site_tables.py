"""A map's own columns beside a result's, under names that do not clash."""

from collections.abc import Sequence
from itertools import count

import pandas as pd
from geopandas import GeoDataFrame


def with_results(
    frame: GeoDataFrame,
    results: pd.DataFrame,
    origins: Sequence[str] | None = None,
    width: int | None = None,
    reserved: Sequence[str] = (),
) -> GeoDataFrame:
    """Row by row. The results keep their names, and a column that clashes gets its origin.

    Names clash whatever their letter case, and once cut to `width` bytes, as in most files.
    """

    def cut(name: object, room: int = 0) -> str:
        return str(name).encode()[: width and width - room].decode(errors="ignore")

    geometry = frame.geometry.name
    ours = {cut(name).lower() for name in (*results, *reserved)}
    taken = ours | {cut(name).lower() for name in frame}
    seen = {str(geometry).lower()}
    names = []
    for name, origin in zip(frame, origins or ["map"] * frame.shape[1], strict=True):
        if name != geometry and (cut(name).lower() in ours or str(name).lower() in seen):
            suffixes = (f"_{origin}{k if k > 1 else ''}" for k in count(1))
            offers = (cut(name, len(suffix)) + suffix for suffix in suffixes)
            name = next(offer for offer in offers if offer.lower() not in taken)
            taken.add(name.lower())
        seen.add(str(name).lower())
        names.append(name)
    return frame.set_axis(names, axis=1).assign(**{cut(k): x.array for k, x in results.items()})
