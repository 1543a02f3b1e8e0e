import numpy as np

from tests.meshes import close
from tpgrad.mesh.overlap import covered
from tpgrad.ragged import Ragged

SQUARE = np.array([[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])


def share(other):
    """That of the square, in a plane that lies askew."""
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    points, back = np.vstack([SQUARE, other]) @ turn + 7, 4 + np.arange(len(other))[None, ::-1]
    return covered(points, Ragged.joined([np.arange(4)[None]]), Ragged.joined([back]))


def test_the_overlap_of_polygons():
    close(share(SQUARE), 1)
    close(share(SQUARE + np.array([0.5, 1, 0.01])), 0.375)
    close(share(SQUARE + np.array([2, 0, 0])), 0)
    turned = SQUARE @ np.array([[1, 1, 0], [-1, 1, 0], [0, 0, 0]]) / np.sqrt(2)
    close(share(turned), 2 * (np.sqrt(2) - 1))  # a regular octagon
    close(share(np.array([[0.0, 0, 0], [3, 0, 0], [0, 3, 0]])), 0.25)
    close(share(SQUARE[::-1]), 0)  # it faces the same way
