"""Where rigid motions have taken the parts of a mesh."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats


@dataclass(frozen=True)
class Frame:
    """The motion from x to rotation @ x + shift. Equal motions compare equal."""

    rows: tuple[tuple[float, ...], ...]  # of the rotation
    offset: tuple[float, ...]

    @classmethod
    def of(cls, rotation: Floats, shift: Floats) -> "Frame":
        rows = np.asarray(rotation, float).tolist()
        offset = np.asarray(shift, float).tolist()
        return cls(tuple(map(tuple, rows)), tuple(offset))

    @property
    def rotation(self) -> Floats:
        return np.array(self.rows)

    @property
    def shift(self) -> Floats:
        return np.array(self.offset)

    def after(self, earlier: "Frame | None") -> "Frame":
        if earlier is None:
            return self
        rotation = self.rotation
        shift = rotation @ earlier.shift + self.shift
        return Frame.of(rotation @ earlier.rotation, shift)

    @property
    def inverse(self) -> "Frame":
        rotation = self.rotation.T
        return Frame.of(rotation, -rotation @ self.shift)

    def origins(self, x: Floats) -> Floats:
        """Where points (k, d) were before the motion."""
        return (x - self.shift) @ self.rotation

    def turned(self, values: Floats) -> Floats:
        """Scalars (k,), vectors (k, d) or tensors (k, d, d), as the motion turns them."""
        rotation = self.rotation
        if values.ndim == 3:
            values = rotation @ values
        if values.ndim > 1:
            values = values @ rotation.T
        return values


Frames = dict[int, Frame]  # by label; the others have not moved
