import pytest

from parfemcouple.base.errors import InputError
from parfemcouple.mesh.group_names import labels_named
from parfemcouple.mesh.triangulation import Groups

REGIONS = Groups({"1": (0,), "core": (1,)}, {"1": "1", "2": "core"})
FACET_GROUPS = Groups({"1": (5,), "lid": (6,)}, {"1": "1", "2": "lid"})


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("core", ((1,), ())),
        ("lid", ((), (6,))),
        ("region:1", ((0,), ())),
        ("facets:1", ((), (5,))),
        ("facets: 2", ((), (6,))),
    ],
)
def test_a_prefix_says_which_kind_is_meant(name, labels):
    assert labels_named(name, REGIONS, FACET_GROUPS) == labels


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("1", 'Write "region:1" for the region, or "facets:1"'),
        ("2", 'Write "region:2"'),
        ("facets:core", 'no facet group "core"'),
    ],
)
def test_a_refusal_tells_the_way_out(name, message):
    with pytest.raises(InputError, match=message):
        labels_named(name, REGIONS, FACET_GROUPS)
