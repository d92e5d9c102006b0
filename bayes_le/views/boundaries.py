"""Areas' outlines from GeoJSON."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.errors import InputError

FEATURE_ID = "feature.id"
"""The name, among the properties, of the `id` that GeoJSON allows beside them."""


class Area(NamedTuple):
    """Outer rings run anticlockwise and holes clockwise, so that filling leaves the holes out."""

    properties: dict[str, str]
    rings: list[Array]


def read_areas(geojson: Any) -> list[Area]:
    """The polygons of a file, of a parsed collection, or of anything with `__geo_interface__`."""
    name = Path(geojson).name if isinstance(geojson, str | os.PathLike) else "geojson"
    try:
        if isinstance(geojson, str | os.PathLike):
            geojson = json.loads(Path(geojson).read_bytes())
        geojson = getattr(geojson, "__geo_interface__", geojson)
        features = [geojson] if geojson["type"] == "Feature" else geojson["features"]
        areas = [Area(_properties(one), _rings(one["geometry"])) for one in features]
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, RecursionError):
        raise InputError(
            f"{name} is not a GeoJSON FeatureCollection of polygons. Convert a shapefile or "
            "TopoJSON first, with QGIS or ogr2ogr."
        ) from None
    if not (areas := [area for area in areas if area.rings]):
        raise InputError(f"{name} holds no polygons, so there are no areas to colour.")
    return areas


def projected(areas: list[Area]) -> list[list[Array]]:
    """The rings on a plane. Longitudes shrink with latitude, and do not break at 180°."""
    x, y = np.concatenate([ring for area in areas for ring in area.rings]).T
    if np.abs(x).max() > 360 or np.abs(y).max() > 90:
        return [area.rings for area in areas]
    wraps = np.ptp(x % 360) < min(np.ptp(x) - 1, 300)
    shrink = np.cos(np.radians((y.min() + y.max()) / 2))
    return [
        [np.column_stack([shrink * (r[:, 0] % 360 if wraps else r[:, 0]), r[:, 1]]) for r in rings]
        for _, rings in areas
    ]


def signed_area(ring: Array) -> float:
    """Positive if the ring runs anticlockwise."""
    x, y = (ring - ring[0]).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def _properties(feature: Mapping[str, Any]) -> dict[str, str]:
    found = {**(feature.get("properties") or {}), FEATURE_ID: feature.get("id")}
    return {
        str(name): f"{value:.15g}" if isinstance(value, float) else str(value)
        for name, value in found.items()
        if isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value))
    }


def _rings(geometry: Mapping[str, Any] | None) -> list[Array]:
    if geometry is None:
        return []
    if geometry["type"] == "GeometryCollection":
        return [ring for part in geometry["geometries"] for ring in _rings(part)]
    coordinates, rings = geometry["coordinates"], []
    for polygon in {"Polygon": [coordinates], "MultiPolygon": coordinates}.get(
        geometry["type"], []
    ):
        for at, points in enumerate(polygon):
            if len(points) > 2:
                ring = np.asarray_chkfinite([(x, y) for x, y, *_ in points], float)
                rings.append(ring if (signed_area(ring) > 0) == (at == 0) else ring[::-1])
    return rings
