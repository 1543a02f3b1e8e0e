"""Gauss points and Gauss–Lobatto nodes on the reference cell [0, 1]."""

from __future__ import annotations

import functools

import numpy as np
from numpy.polynomial import legendre

from tpgrad.arrays import Array

_leggauss = functools.cache(legendre.leggauss)


def gauss(count: int) -> tuple[Array, Array]:
    """Points and weights, each `(count,)`, of the rule on [0, 1] exact to degree 2·count − 1."""
    points, weights = _leggauss(count)
    return (points + 1) / 2, weights / 2


def lobatto_nodes(degree: int) -> Array:
    """The `degree + 1` Gauss–Lobatto nodes: 0, the extrema of the Legendre polynomial, and 1."""
    extrema = legendre.Legendre.basis(degree).deriv().roots()
    return np.asarray((np.concatenate([[-1], extrema, [1]]) + 1) / 2)
