"""The multipole method on a surface with mirror images.

Only the real facets have a tree and moments. An image's boxes are the real ones reflected, and each
of their moments is the real one with a sign.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...base.arrays import Floats, Ints
from ...mesh.surface import Surface
from ..images import Images
from ..integrators import integrator_for
from ..interface import Team
from ..pair_store import PairStore
from .far import FarField
from .harmonics import Basis
from .layout import Layout, layout_of, orders_of, share_of
from .operators import MultipoleOperators
from .parameters import Parameters, parameters_for
from .traversal import BoxPairs, Interactions, traverse
from .tree import BallTree


class MirroredMultipoles(MultipoleOperators):
    """The real facets' rows of the operators of all copies. Densities must be even or odd in each plane."""

    def __init__(self, images: Images, length: float, accuracy: str, team: Team, store: PairStore) -> None:
        closed = images.surface
        node_count = len(images.real.points)
        real = Surface(closed.points[:node_count], images.real.facets)
        parameters = parameters_for(closed, accuracy)
        own_layout = layout_of(real, parameters)
        layout, forest = _with_images(own_layout, images, parameters)
        leaves, self.work = share_of(layout, real, team)
        self.far = MirroredFarField(closed, length, layout, leaves, parameters, team, forest)
        self.far.images = images
        self._take_rows(closed, layout, leaves, parameters)
        self._integrator = integrator_for(closed, length, accuracy, store)
        self._take_near_field(layout, leaves, forest, parameters, team)


class MirroredFarField(FarField):
    images: Images

    def _of_sources(self, moments: Floats, densities: Floats, g: Floats | None) -> Floats:
        """The moments of all copies, from those of the real boxes."""
        for bit, mirror in enumerate(self.images.mirrors):
            of_channels = self._parities(1 << bit, densities, g)
            of_harmonics = harmonic_parities(self._basis, mirror.axis)
            reflected = moments * np.outer(of_channels, of_harmonics)
            moments = np.concatenate([moments, reflected])
        return moments

    def _parities(self, copy: int, densities: Floats, g: Floats | None) -> Floats:
        """+1 for the channels that are the same on a copy that is reflected once, and -1 for the others."""
        images = self.images
        shape = len(images.mirrors.copies), len(images.real.facets), -1
        by_copy = densities.reshape(*shape, densities.shape[1])
        turned_back = images.swapped_modes @ by_copy[copy]
        overlaps = np.einsum("kmc,kmc->c", by_copy[0], turned_back)
        if g is not None:
            facets = images.facets.reshape(shape)
            real_nodes = facets[0]
            image_nodes = facets[copy][:, images.swapped_nodes]
            overlaps[0] += np.vdot(g[real_nodes], g[image_nodes])
        return np.sign(overlaps)


def harmonic_parities(basis: Basis, axis: int) -> Floats:
    """The factor by which each harmonic changes when one coordinate changes its sign."""
    same_degree = np.diff(basis.degrees) == 0
    same_wave = np.diff(basis.waves) == 0
    follows_cosine = same_degree & same_wave
    sines = np.append(0, follows_cosine)
    exponents = [basis.waves + sines, sines, basis.degrees - basis.waves]
    return (-1.0) ** exponents[axis]


def _with_images(layout: Layout, images: Images, parameters: Parameters) -> tuple[Layout, BallTree]:
    """The layout whose sources are the boxes of all copies, and those boxes."""
    tree = layout.tree
    trees = []
    for flip in images.mirrors.flips(3):
        centres = flip * tree.centres
        trees.append(dataclasses.replace(tree, centres=centres))
    found = [layout.pairs]
    for image in trees[1:]:
        found.append(traverse(tree, image, parameters.separation, parameters.clearance))
    orders = [orders_of(tree, pairs, parameters) for pairs in found]
    all_pairs = _all_interactions(found, tree.box_count)
    return Layout(tree, all_pairs, np.concatenate(orders)), _forest(trees)


def _all_interactions(by_copy: list[Interactions], box_count: int) -> Interactions:
    """Those with all copies, whose boxes are numbered one copy after another."""
    far, ratios, near = zip(*by_copy)
    return Interactions(
        far=_joined(far, box_count),
        ratios=np.concatenate(ratios),
        near=_joined(near, box_count),
    )


def _joined(by_copy: Sequence[BoxPairs], box_count: int) -> BoxPairs:
    targets = []
    sources = []
    for copy, pairs in enumerate(by_copy):
        first_box = copy * box_count
        targets.append(pairs.targets)
        sources.append(first_box + pairs.sources)
    return BoxPairs(np.concatenate(targets), np.concatenate(sources))


def _forest(trees: list[BallTree]) -> BallTree:
    """The boxes of all trees in one list. Their links to parents and children are of no use there."""
    columns = {}
    for field in dataclasses.fields(BallTree):
        of_trees = [getattr(tree, field.name) for tree in trees]
        columns[field.name] = np.concatenate(of_trees)
    item_count = len(trees[0].order)
    offsets: Ints = item_count * np.arange(len(trees), dtype=np.int32)
    columns["order"] += offsets.repeat(item_count)
    by_box = offsets.repeat(trees[0].box_count)
    columns["starts"] += by_box
    columns["stops"] += by_box
    return BallTree(**columns)
