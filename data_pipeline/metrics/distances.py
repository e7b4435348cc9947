"""How far apart two collections are in one count, after Yang and Lerch.

Take the Euclidean distance between the values of each two pieces. If the collections are alike, the distances between
them are distributed like those within the reference. See "On the evaluation of generative models in music" (2020).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from data_pipeline.music.pieces import Mask

Floats = NDArray[np.float64]

# With fewer, the reference has no two distances to make a distribution of.
FEWEST_IN_REFERENCE = 3
# Pairs grow with the square of the pieces, so a larger collection gives a random choice of this many.
MOST_PIECES = 300
SIGNIFICANT = 0.01

_DIVISIONS = 999
_BINS = 512
# A smoothed distribution reaches this many bandwidths beyond its values.
_TAIL = 4
# This share of the distances is spread evenly, to keep the divergence finite.
_FLOOR = 1e-6


class Distance(NamedTuple):
    """How the distances between two collections compare with those within the reference.

    Attributes:
      overlap: the area that the two distributions share, from 0 to 1.
      divergence: Kullback and Leibler's, in nats, with the distances within the reference as the true distribution.
      p_value: how often the same pieces, divided at random, make two collections that are at least as far apart.
    """

    overlap: float
    divergence: float
    p_value: float

    @property
    def differs(self) -> bool:
        """Returns whether chance would rarely set the collections so far apart."""
        return self.p_value <= SIGNIFICANT


def distance_between(values: Floats, reference: Floats) -> Distance | None:
    """Returns the distance of two collections, given a number or an array for each piece. None if they are too few."""
    from scipy.spatial.distance import pdist, squareform

    if not len(values) or len(reference) < FEWEST_IN_REFERENCE:
        return None
    rng = np.random.default_rng(0)
    ours, theirs = (rng.permutation(each.reshape(len(each), -1))[:MOST_PIECES] for each in (values, reference))
    # Rounding errors must not pass for a spread.
    distances = squareform(pdist(np.concatenate([ours, theirs]))).round(9)
    is_ours = np.arange(len(distances)) < len(ours)
    within = distances[len(ours) :, len(ours) :][np.triu_indices(len(theirs), 1)]
    between = distances[: len(ours), len(ours) :].ravel()
    return Distance(*overlap_and_divergence(within, between), _p_value(distances, is_ours, rng))


def overlap_and_divergence(within: Floats, between: Floats) -> tuple[float, float]:
    """Returns the shared area of two distributions of distances, and the divergence of the second from the first.

    Both are smoothed with one Gaussian, the wider of their two by Scott's rule. With a width each, a count that takes
    few values would give peaks of different shapes at the same places.
    """
    from scipy.ndimage import gaussian_filter1d

    bandwidth = max(each.std() * len(each) ** -0.2 for each in (within, between))
    step = (max(within.max(), between.max()) + _TAIL * bandwidth) / (_BINS - 1) or 1.0

    def density(distances: Floats) -> Floats:
        shares = np.bincount((distances / step).astype(np.intp), minlength=_BINS) / len(distances)
        # No distance is negative, so what would spill below zero is reflected.
        smooth = gaussian_filter1d(shares, max(bandwidth / step, 1), mode="reflect", truncate=_TAIL)
        return (1 - _FLOOR) * smooth + _FLOOR / _BINS

    p, q = density(within), density(between)
    return round(float(np.minimum(p, q).sum()), 6), round(abs(float((p * np.log(p / q)).sum())), 6)


def _p_value(distances: Floats, is_ours: Mask, rng: np.random.Generator) -> float:
    """Returns that of a permutation test of the energy distance.

    That is twice the mean distance between the collections, less the mean within each. The overlap would not do: it
    stays high for pieces that are all alike, wherever they lie among the reference's.
    """
    weights = np.where(is_ours, 1 / is_ours.sum(), -1 / (~is_ours).sum())
    divisions = np.vstack([weights, rng.permuted(np.tile(weights, (_DIVISIONS, 1)), axis=1)])
    energy = -((divisions @ distances) * divisions).sum(1)
    return float(np.mean((energy > energy[0]) | np.isclose(energy, energy[0])))
