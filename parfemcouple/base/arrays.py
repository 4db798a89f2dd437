"""Names for the kinds of array that the package passes around."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]  # float64, unless a docstring says otherwise
Ints: TypeAlias = NDArray[Any]  # int32 for node, cell and facet numbers
Mask: TypeAlias = NDArray[Any]  # bool
