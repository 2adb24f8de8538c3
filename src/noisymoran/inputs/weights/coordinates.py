"""Points between which straight lines rank distances rightly, whatever the CRS."""

import numpy as np
import shapely
from pyproj import CRS

from noisymoran.core.types import Matrix
from noisymoran.errors import InputError

# The mean radius of the WGS 84 ellipsoid, in metres.
EARTH_RADIUS = 6_371_008.8
# A judgement: data may lie a little beyond the area for which a CRS was defined.
_DEGREES_BEYOND = 5


def centroids(shapes: np.ndarray) -> Matrix:
    return shapely.get_coordinates(shapely.centroid(shapes))


def in_space(shapes: np.ndarray, crs: CRS | None) -> tuple[Matrix, str]:
    """The shapes' centres, and the name of the distance between them."""
    points = centroids(shapes)
    if crs is None or not crs.is_geographic:
        return points, "planar distance" if crs else "planar distance, as the map has no CRS"
    # Not every geographic CRS is in degrees: some French ones are in grads.
    per_unit = np.degrees(crs.axis_info[0].unit_conversion_factor)
    degrees = points * per_unit
    _check_on_globe(degrees, crs)
    west, _, east, _ = shapely.bounds(shapes).T * per_unit
    for k in np.flatnonzero(east - west > 180):
        degrees[k] = centroids(_in_one_piece(shapely.transform(shapes[k], lambda x: x * per_unit)))
    # Chords through the sphere rank neighbours as great circles do.
    lon, lat = np.radians(degrees).T
    chords = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return chords, "great-circle distance"


def _in_one_piece(shape: shapely.Geometry) -> shapely.Geometry:
    """A shape that crosses the antimeridian, with longitudes that run on across it."""
    points = shapely.get_coordinates(shape)
    points[:, 0] -= 360 * np.round((points[:, 0] - points[0, 0]) / 360)
    # One that goes round a pole, or along a whole parallel, cannot be made narrow.
    return shapely.set_coordinates(shape, points) if 0 < np.ptp(points[:, 0]) < 180 else shape


def _check_on_globe(degrees: Matrix, crs: CRS) -> None:
    swapped = degrees[:, ::-1]
    misplaced = not _in_area(degrees, crs).any() and _in_area(swapped, crs).all()
    if _on_globe(degrees) and not misplaced:
        return
    west, south = degrees.min(axis=0)
    east, north = degrees.max(axis=0)
    advice = (
        "If they are projected, say so: gdf.set_crs(the right CRS, allow_override=True). A "
        "GeoJSON file without a CRS is always read as degrees."
    )
    if _on_globe(swapped):
        advice = (
            "If x and y are swapped, swap them back: "
            f"gdf.set_geometry(gdf.affine_transform([0, 1, 1, 0, 0, 0])). {advice}"
        )
    raise InputError(
        f"The map's CRS ({crs.name}) is geographic, but it cannot hold longitudes from {west:g} "
        f"to {east:g} with latitudes from {south:g} to {north:g}. {advice}"
    )


def _on_globe(degrees: Matrix) -> bool:
    return bool((np.abs(degrees) <= np.array([360, 90]) + 1e-6).all())


def _in_area(degrees: Matrix, crs: CRS) -> np.ndarray:
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    lon, lat = degrees.T
    margin = _DEGREES_BEYOND
    width = east - west if east > west else east - west + 360
    across = (lon - west + margin) % 360 <= width + 2 * margin
    return across & (south - margin <= lat) & (lat <= north + margin)
