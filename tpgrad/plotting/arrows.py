"""Arrows of a gradient, spread evenly over a surface however its cells are graded."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyvista

from tpgrad.arrays import norm
from tpgrad.plotting.panels import ARROWS
from tpgrad.plotting.scene import INSIDE, Scene


def arrows(scene: Scene) -> Any | None:
    """The longest fifth have one length, which nearly reaches the next."""
    axes = scene.camera if scene.is_flat else np.eye(3)
    local = np.asarray(scene.surface.points, float) @ axes.T
    extent, middle = np.ptp(local, axis=0), (local.min(axis=0) + local.max(axis=0)) / 2
    sides = np.sort(extent)
    spacing = max(np.sqrt(sides[2] * sides[1]) / (20 if scene.is_flat else 11), sides[2] / 48)
    # An odd number along each axis puts a layer of places on each slice.
    reach = (extent / spacing / 2 - 0.4).clip(0).astype(int)
    steps = np.stack(np.meshgrid(*(np.arange(-n, n + 1) for n in reach)), axis=-1).reshape(-1, 3)
    places = (middle + spacing * steps) @ axes
    cells, nearest = scene.surface.find_closest_cell(places, return_closest_point=True)
    tolerance = 0.02 if scene.is_flat else 0.1 if scene.caption == INSIDE else 0.4
    nearest = np.atleast_2d(nearest)[(norm(nearest - places) < tolerance * spacing) & (cells >= 0)]
    if not len(nearest):
        return None
    samples = pyvista.PolyData(nearest).sample(scene.surface, tolerance=0.01 * spacing)
    vectors = np.nan_to_num(samples[ARROWS]).astype(float)
    magnitudes = norm(vectors)
    longest = max(np.quantile(magnitudes, 0.8), 0.15 * magnitudes.max()) or 1
    vectors *= 0.85 * spacing / np.maximum(magnitudes, longest)[:, None]
    seen = magnitudes > 0.12 * longest
    if not seen.any():
        return None
    lift = 0.1 * spacing * scene.camera[2]
    tails = pyvista.PolyData((nearest - vectors / 2 + lift)[seen])
    tails[ARROWS], tails["magnitude"] = vectors[seen], magnitudes[seen]
    shape = pyvista.Arrow(tip_length=0.36, tip_radius=0.14, shaft_radius=0.04)
    return tails.glyph(orient=ARROWS, scale=ARROWS, geom=shape)
