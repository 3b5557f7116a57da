"""The fast integral for lognormal models: one dimension, however many measures.

Given the first measure, the logarithms of the others are jointly normal. If ln D is
linear in them, it is normal too, and their integrals are done in closed form. What
remains runs from the threshold up, by Gauss-Legendre quadrature.
"""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import erf

from oq_geotech._common import Array
from oq_geotech.gdem.base import GDEM, LognormalGDEM
from oq_geotech.gdem.inputs import Inputs, argument_name
from oq_geotech.hazard import kernels
from oq_geotech.hazard.integrator import Block, Integrator, batches
from oq_geotech.hazard.shaking import LEAST_SIGMA, Shaking

# Weaker shaking has a chance of 3e-7, and moves the ground least.
_LOWEST_EPSILON = -5.0
_NODE_COUNTS = np.array([6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256])
_BATCH_NODES = 2**14  # so that a batch's arrays stay in the cache


def is_log_linear(model: GDEM) -> bool:
    """Whether `LognormalIntegrator` is exact for the model."""
    return (
        isinstance(model, LognormalGDEM)
        and type(model).distribution is LognormalGDEM.distribution
        and set(model.exponents) == set(model.measures[1:])
        and "PGA" not in model.exponents  # its threshold would be a second limit
    )


@functools.cache
def _rule(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1], as columns."""
    nodes, weights = leggauss(count)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2


class LognormalIntegrator(Integrator):
    """For the models that `is_log_linear` accepts."""

    model: LognormalGDEM

    def integrate(self, shaking: Shaking, start: Array) -> Iterator[Block]:
        start = np.maximum(start, _LOWEST_EPSILON)
        terms = self._other_measures(shaking)
        choice = self._choose_rules(shaking, start, terms)
        for index in np.flatnonzero(np.bincount(choice)):
            count = _NODE_COUNTS[index]
            for rows in batches(np.flatnonzero(choice == index), _BATCH_NODES // count):
                part = shaking.take(rows)
                yield rows, self._quadrature(part, start[rows], terms[:, rows], count)

    def _other_measures(self, shaking: Shaking) -> Array:
        """What they add to ln D: a constant, a slope in epsilon, and a variance.

        Equations 4 and 5 of the paper, for any number of measures.
        """
        powers = np.array([self.model.exponents[m] for m in self.model.measures[1:]])
        spread = powers[:, None] * shaking.sigma[1:]
        with_first = self.correlation[0, 1:]
        remaining = self.correlation[1:, 1:] - np.outer(with_first, with_first)
        return np.array(
            [
                np.einsum("m,mi->i", powers, shaking.mean[1:]),
                np.einsum("m,mi->i", with_first, spread),
                np.einsum("mi,mn,ni->i", spread, remaining, spread).clip(0),
            ]
        )

    def _given(
        self, shaking: Shaking, epsilon: Array, terms: Array
    ) -> tuple[Inputs, Array, Array]:
        """The inputs, and the mean and sigma of ln D, at residuals (nodes, pairs)."""
        first = f"ln_{argument_name(self.model.measures[0])}"
        ln_first = shaking.mean[0] + shaking.sigma[0] * epsilon
        x = Inputs({**shaking.inputs, first: ln_first})
        ln_median, sigma = self.model.ln_median(x), self.model.sigma(x)
        if self.model.exponents:
            constant, slope, variance = terms
            ln_median = ln_median + (constant + slope * epsilon)
            sigma = np.sqrt(np.square(sigma) + variance)
        return x, ln_median, np.maximum(sigma, LEAST_SIGMA)

    def _choose_rules(self, shaking: Shaking, start: Array, terms: Array) -> Array:
        """For each pair, the position in `_NODE_COUNTS` of a rule that resolves it.

        The integrand is the normal density times a step, whose width is sigma over
        the slope of ln D. Two probes measure the slope.
        """
        length = self.truncation - start
        probes = start + length * np.array([[0.15], [0.85]])
        _, ln_median, sigma = self._given(shaking, probes, terms)
        ln_median, sigma, _ = np.broadcast_arrays(ln_median, sigma, probes)
        steps = np.abs(ln_median[1] - ln_median[0]) / np.minimum(sigma[0], sigma[1])
        wanted = 2 + 2 * length + 1.5 * steps
        return np.searchsorted(_NODE_COUNTS[:-1], wanted)

    def _quadrature(
        self, shaking: Shaking, start: Array, terms: Array, count: int
    ) -> kernels.Single:
        nodes, weights = _rule(count)
        length = self.truncation - start
        epsilon = start + length * nodes
        x, ln_median, sigma = self._given(shaking, epsilon, terms)
        mass = np.sqrt(2 * np.pi) * erf(self.truncation / np.sqrt(2))
        weight = np.exp(-0.5 * np.square(epsilon, dtype=np.float32))
        weight *= weights.astype(np.float32)
        weight *= np.asarray(length / mass * (1 - self.model.p_zero(x)), np.float32)
        single = np.empty((2, *epsilon.shape), np.float32)
        single[0], single[1] = ln_median, 1 / sigma
        if np.isnan(single).any():
            weight[:] = np.nan  # the kernel would take NaN for an empty tail
        # Every displacement exceeds a level of 0, which gives the chance of failure.
        ln_levels = np.r_[-np.inf, np.log(self.levels)].astype(np.float32)
        chances = kernels.sum_lognormal_tails(ln_levels, single[0], single[1], weight)
        return np.minimum(chances, 1, out=chances)
