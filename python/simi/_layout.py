"""What the user's arrays and functions are to the native half, which knows only real vectors and lists of entries."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Entries = tuple[NDArray[np.uintp], NDArray[np.uintp], Array]


class Callback(NamedTuple):
    """`convert` makes what `function(t, y, *args)` returns of the usual kind, or raises."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    convert: Callable[[Any], Any]


def numbers(name: str, value: ArrayLike, dtype: type = float) -> NDArray[Any]:
    """A new array. Unlike NumPy it does not take `None` for a NaN, text for a number, or a complex number for its real part."""
    array = np.asarray(value)
    if array.dtype.kind == "c" and dtype is float:
        raise TypeError(f"{name} is complex, and must be real here. Only `solve_ivp` with a complex `y0` takes complex equations.")
    if array.dtype.kind not in "biufcO" or (array.dtype.kind == "O" and any(item is None for item in array.flat)):
        raise TypeError(f"{name} must be numbers, not {value!r:.80}.")
    return np.array(array, dtype=dtype, order="C")


def is_sparse(matrix: object) -> bool:
    return hasattr(matrix, "tocoo")


@dataclass(frozen=True)
class Layout:
    """A state of `size` unknowns. A complex one is run as its real and imaginary parts, in turn."""

    size: int
    dtype: type
    args: tuple[Any, ...]

    @property
    def parts(self) -> int:
        return 2 if self.dtype is complex else 1

    def states(self, flat: Array, count: int) -> NDArray[Any]:
        """One row for each of `count` times."""
        return flat.view(self.dtype).reshape(count, self.size)

    def callback(self, function: Callable[..., Any], convert: Callable[[Any], Any]) -> Callback:
        if self.dtype is float:
            return Callback(function, self.args, convert)
        return Callback(lambda t, y: convert(function(t, y.view(complex), *self.args)), (), lambda value: value)

    def term(self, name: str, function: Callable[..., Any], vectorized: bool) -> Callback:
        if not callable(function):
            raise TypeError(f"`{name}` must be callable.")

        def convert(value: ArrayLike) -> Array:
            array = numbers(f"What `{name}` returns", value, self.dtype)
            if array.size != self.size or array.squeeze().ndim > 1:
                raise ValueError(f"`{name}` must return the shape ({self.size},), not {array.shape}.")
            return array.reshape(-1).view(float)

        return self.callback((lambda t, y, *args: function(t, y[:, None], *args)) if vectorized else function, convert)

    def event(self, function: Callable[..., Any]) -> Callback:
        def convert(value: ArrayLike) -> float:
            array = numbers("What an event returns", value)
            if array.size != 1:
                raise ValueError(f"An event must return one number, not the shape {array.shape}.")
            return float(array.item())

        return self.callback(function, convert)

    def entries(self, name: str, matrix: Any, band: tuple[int, int] | None = None) -> Entries:
        """With a `band`, a dense matrix is packed as LSODA's is: `matrix[upper + i - j, j]` is the entry `(i, j)`."""
        shape = (self.size, self.size)
        if is_sparse(matrix):
            listed = matrix.tocoo()
            given, rows, columns = listed.shape, listed.row, listed.col
            values = numbers(f"`{name}`", listed.data, self.dtype)
        else:
            array = np.atleast_2d(numbers(f"`{name}`", matrix, self.dtype))
            given, shape = array.shape, (sum(band) + 1 if band else self.size, self.size)
            if given == shape:
                rows, columns = array.nonzero()
                values = array[rows, columns]
        if given != shape:
            raise ValueError(f"`{name}` is expected to have shape {shape}, but actually has {given}.")
        if band and not is_sparse(matrix):
            rows = rows + columns - band[1]
            inside = (rows >= 0) & (rows < self.size)
            rows, columns, values = rows[inside], columns[inside], values[inside]
        if self.dtype is complex:
            rows, columns = np.add.outer([0, 0, 1, 1], 2 * rows), np.add.outer([0, 1, 0, 1], 2 * columns)
            values = np.array([values.real, -values.imag, values.imag, values.real])
        return rows.astype(np.uintp).ravel(), columns.astype(np.uintp).ravel(), values.ravel()

    def matrix(self, name: str, matrix: Any, band: tuple[int, int] | None = None) -> Entries | Callback | None:
        """A constant, or a function of `(t, y)`."""
        if callable(matrix):
            return self.callback(matrix, lambda value: self.entries(name, value, band))
        return None if matrix is None else self.entries(name, matrix, band)
