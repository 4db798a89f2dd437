"""Find what a user means by a name that may be a region's or a facet group's."""

from typing import NamedTuple

from ..base.errors import InputError
from .triangulation import Groups

# Before a name, these say which kind is meant.
REGION = "region:"
FACETS = "facets:"


class Labels(NamedTuple):
    """One of the two is empty."""

    regions: tuple[int, ...] = ()
    facets: tuple[int, ...] = ()


def labels_named(name: str, regions: Groups, facet_groups: Groups) -> Labels:
    """The labels of a region or a facet group. A name comes before a number, and that before a prefix."""
    is_region = name in regions.members
    is_facet_group = name in facet_groups.members
    if not is_region and not is_facet_group:
        is_region = name in regions.numbers
        is_facet_group = name in facet_groups.numbers
    if is_region and is_facet_group:
        raise InputError(
            f'"{name}" is both a region and a facet group. '
            f'Write "{REGION}{name}" for the region, or "{FACETS}{name}" for the facet group.'
        )
    if is_region:
        return Labels(regions=regions.labels(name))
    if is_facet_group:
        return Labels(facets=facet_groups.labels(name))
    if name.startswith(REGION):
        own_name = name.removeprefix(REGION).strip()
        return Labels(regions=regions.labels(own_name))
    if name.startswith(FACETS):
        own_name = name.removeprefix(FACETS).strip()
        return Labels(facets=facet_groups.labels(own_name, "facet group"))
    message = (
        f'the mesh has no region or facet group "{name}". Its regions: {_listed(regions)}. '
        f"Its facet groups: {_listed(facet_groups)}. {regions.hint}"
    )
    raise InputError(message.strip())


def _listed(groups: Groups) -> str:
    names = [f'"{name}"' for name in groups.members]
    return ", ".join(names) or "none"
