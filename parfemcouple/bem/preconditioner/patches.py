"""An approximate inverse of V above degree 1, for operators that can give single entries.

The facets' constants carry all that reaches far, so their block of V is inverted exactly. A higher mode
has no net charge, and is nearly determined by a small patch: the constants around its facet, and all
modes of a few larger neighbours. Each gets the row of the inverse Cholesky factor of V on that patch,
as in `inverse_factor.py`. Neighbours are chosen by V itself, so needles and thin gaps find theirs.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy  # loads scipy.linalg on first use

from ...base.arrays import Floats, Ints, Mask
from ...mesh.surface import Surface
from ..sharing import Team

Entries: TypeAlias = Callable[[Ints, Ints, int], Floats]  # as `DenseRows.single_at`

WHOLE = 3  # neighbours in a patch with all their modes
CONSTANT = 10  # further ones with their constants
CANDIDATES = 24  # the most strongly coupled facets, among which both kinds are chosen
SHIFTS = (1e-6, 1e-4, 1e-2, 1.0)  # of the diagonal, tried in turn where quadrature errors outweigh a gap
MISSING = -1


class PatchInverse:
    """Maps potentials on a member's `rows` to a flux there. Building and applying it are collective."""

    def __init__(self, surface: Surface, rows: Ints, entries: Entries, team: Team) -> None:
        self._team = team
        count = len(surface.facets)
        modes = surface.modes
        self._shape = count, modes
        self._own = surface.coefficients(rows)

        own_constants = modes * np.arange(len(rows))
        of_constants = entries(own_constants[:, None], np.arange(count), 1)[..., 0]
        scales = np.zeros(count)
        scales[rows] = 1 / np.sqrt(of_constants[np.arange(len(rows)), rows])
        team.add_up(scales)
        of_constants *= scales
        of_constants *= scales[rows, None]
        self._of_constants = _SharedInverse(of_constants, rows, scales, team)

        around, whole = _neighbours(_candidates(of_constants, rows, team), surface.sizes)
        of_whole = modes * whole[..., None] + np.arange(modes)
        patches = np.hstack([modes * around, of_whole.reshape(count, -1)]).clip(MISSING)
        blocks = self._blocks(patches, around, whole, entries)[rows]
        self._factor = _last_rows(blocks, modes - 1)
        self._patches = patches[rows].clip(0)

    def __call__(self, on_rows: Floats) -> Floats:
        count, modes = self._shape
        potentials = np.zeros(count * modes)
        potentials[self._own] = on_rows
        self._team.add_up(potentials)
        reduced = self._factor @ potentials[self._patches, None]
        on_patches = reduced.swapaxes(1, 2) @ self._factor
        flux = np.bincount(self._patches.ravel(), on_patches.ravel(), count * modes).astype(float)
        self._of_constants.add_summand(potentials[::modes], flux[::modes])
        self._team.add_up(flux)
        return flux[self._own]

    def _blocks(self, patches: Ints, around: Ints, whole: Ints, entries: Entries) -> Floats:
        """V on each patch, with the identity's rows and columns for what a patch lacks."""
        count, modes = self._shape
        places = np.full(count * modes + 1, MISSING)
        places[self._own] = np.arange(len(self._own))
        size = patches.shape[1]
        blocks = np.zeros((count, size, size))
        owners, rows = np.nonzero(places[patches] != MISSING)
        own_rows = places[patches[owners, rows], None]
        split = around.shape[1]
        blocks[owners, rows, :split] = entries(own_rows, around.clip(0)[owners], 1)[..., 0]
        of_whole = entries(own_rows, whole.clip(0)[owners], modes)
        blocks[owners, rows, split:] = of_whole.reshape(len(owners), size - split)
        self._team.add_up(blocks)
        owners, lacking = np.nonzero(patches == MISSING)
        blocks[owners, :, lacking] = 0
        blocks[owners, lacking, lacking] = 1
        return blocks


class _SharedInverse:
    """The inverse X^T X of a definite matrix. Each member has some columns of the triangle X."""

    def __init__(self, balanced: Floats, rows: Ints, scales: Floats, team: Team) -> None:
        """From a member's `rows` of the matrix, which `scales` on both sides have given a unit diagonal.

        All members factorise the whole, so that is done in single precision.
        """
        self._team = team
        count = len(scales)
        whole = np.zeros((count, count), np.float32)
        whole[rows] = balanced
        team.add_up(whole)
        lower = _single_factor(whole)
        # The last k columns cost like k^3, and each member gets the same work.
        work_left = 1 - np.array([team.member, team.member + 1]) / team.size
        columns_left = (count * np.cbrt(work_left)).astype(int)
        first, stop = count - columns_left
        self._own = own = slice(first, stop)
        self._later = later = slice(stop, None)
        self._scales = scales[own]
        if first < stop:
            blas = scipy.linalg.blas
            transposed, _ = scipy.linalg.lapack.strtri(lower[own, own].T)
            mixed = blas.strmm(-1.0, transposed, lower[later, own].T)
            self._below = blas.strsm(1.0, lower[later, later].T, mixed, side=1).T.astype(float)
            self._transposed = transposed.astype(float)

    def add_summand(self, given: Floats, result: Floats) -> None:
        """Add this member's part of the inverse times `given` to `result`. Collective."""
        reduced = np.zeros(len(given))
        has_columns = len(self._scales) > 0
        if has_columns:
            scaled = self._scales * given[self._own]
            reduced[self._own] = scipy.linalg.blas.dtrmv(self._transposed, scaled, trans=1)
            reduced[self._later] = self._below @ scaled
        self._team.add_up(reduced)
        if has_columns:
            own = scipy.linalg.blas.dtrmv(self._transposed, reduced[self._own])
            result[self._own] += self._scales * (own + reduced[self._later] @ self._below)


def _single_factor(balanced: Floats) -> Floats:
    """The Cholesky factor of a matrix in single precision. Only the lower triangles count."""
    for shift in SHIFTS:
        np.fill_diagonal(balanced, 1 + shift)
        upper, failed = scipy.linalg.lapack.spotrf(balanced.T, clean=False)
        if not failed:
            return upper.T
    return np.eye(len(balanced), dtype=np.float32)


def _candidates(strengths: Floats, rows: Ints, team: Team) -> Ints:
    """For each facet the most strongly coupled others, the strongest first. Collective.

    It overwrites the diagonal of `strengths`, which are a member's `rows` of the balanced constants' block.
    """
    _, count = strengths.shape
    strengths[np.arange(len(rows)), rows] = -np.inf
    kept = min(CANDIDATES, count - 1)
    strongest = np.argpartition(strengths, -kept, axis=1)[:, count - kept :]
    descending = np.argsort(-np.take_along_axis(strengths, strongest, axis=1), axis=1)
    candidates = np.zeros((count, kept), int)
    candidates[rows] = np.take_along_axis(strongest, descending, axis=1)
    team.add_up(candidates)
    return candidates


def _neighbours(candidates: Ints, sizes: Floats) -> tuple[Ints, Ints]:
    """The facets that each patch has the constants of, and those that it has whole, with its own last."""
    facets = np.arange(len(sizes))
    ranks = np.argsort(np.argsort(-sizes, kind="stable"))
    is_earlier = ranks[candidates] < ranks[:, None]
    is_whole = is_earlier & (is_earlier.cumsum(axis=1) <= WHOLE)
    whole = np.column_stack([_first(candidates, is_whole, WHOLE), facets])
    return _first(candidates, ~is_whole, CONSTANT), whole


def _first(candidates: Ints, is_wanted: Mask, count: int) -> Ints:
    """Up to so many of the wanted ones in each row, and MISSING where there are fewer."""
    places = np.argsort(~is_wanted, axis=1, kind="stable")[:, :count]
    marked = np.where(is_wanted, candidates, MISSING)
    return np.take_along_axis(marked, places, axis=1)


def _balanced_factor(blocks: Floats) -> tuple[Floats, Floats]:
    """The Cholesky factors of matrices (..., k, k) that are scaled to a unit diagonal, and the scales."""
    scales = 1 / np.sqrt(np.diagonal(blocks, axis1=-2, axis2=-1))
    balanced = blocks + blocks.swapaxes(-1, -2)
    balanced *= scales[..., None] / 2
    balanced *= scales[..., None, :]
    diagonal = np.arange(scales.shape[-1])
    for shift in SHIFTS:
        balanced[..., diagonal, diagonal] = 1 + shift
        try:
            return np.linalg.cholesky(balanced), scales
        except np.linalg.LinAlgError:
            continue
    return np.broadcast_to(np.eye(len(diagonal)), blocks.shape), scales


def _last_rows(blocks: Floats, count: int) -> Floats:
    """The last rows (blocks, count, k) of each block's inverse Cholesky factor, by back substitution."""
    lower, scales = _balanced_factor(blocks)
    size = blocks.shape[1]
    rows = np.zeros((len(blocks), count, size))
    rows[:, :, -count:] = np.eye(count)
    for column in reversed(range(size)):
        later = slice(column + 1, size)
        known = rows[:, :, later] @ lower[:, later, column, None]
        rows[:, :, column] -= known[..., 0]
        rows[:, :, column] /= lower[:, column, column, None]
    return rows * scales[:, None]
