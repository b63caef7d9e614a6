"""The part of a back end that plain matrix products need: an array module, and the way to and from it."""

from typing import Any

import numpy as np

from ..support.arrays import Array, Host


class Device:
    """Where arrays live. This base class is the host itself."""

    xp: Any = np

    def to_device(self, array: Host) -> Array:
        return np.ascontiguousarray(array)

    def to_host(self, array: Array) -> Host:
        return array

    def empty(self, shape: tuple[int, ...]) -> Array:
        return self.xp.empty(shape)
