"""Numba decorators that keep formulas readable, in float32 and safely cached.

============  ======================================================================================
`formula`     A formula of numbers, which Python calls with arrays that broadcast.
`kernel`      Loops over arrays, which Python calls.
`inlined`     A part of a formula or a kernel, which only those call.
`compiled`    Code that is no physics, with Numba's own arithmetic.
============  ======================================================================================

Under all but `compiled`:

- A float literal such as ``0.5`` is float32. A named constant is not, unless it is made with ``np.float32``. One
  float64 operand changes the result and halves the speed.
- Division by zero gives infinity or NaN, as in NumPy. Indices are not checked.
- The speed comes from inner loops that the compiler turns into vector (SIMD) instructions. It does so for a short
  loop over a few contiguous rows. So kernels take rows out of their arrays first, run several small loops where one
  would do, copy by loops and not by slices, join conditions with ``&`` and ``|``, and write
  ``a[i] = new if condition else a[i]`` where plain Python would have an ``if``.

The timings below are CPU time on tiles of 256 by 256 cells, with Numba 0.68 on an AMD EPYC with AVX-512.
"""

import functools
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

#: A float32 scalar inside a kernel, an array of them outside.
Field: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float32]
#: Whole steps of a quantity, as `packing` makes them.
Packed: TypeAlias = NDArray[np.int16]

#: Every fast-math flag that leaves NaN and the order of sums alone: fused multiply-add, division by way of the
#: reciprocal, and no sign on zero. Without them the longer formulas take 1.2 to 1.4 times as long, and round otherwise.
_FAST_MATH = {"contract", "arcp", "nsz"}
_MOST_FORMULA_ARGUMENTS = 8
#: A block of so many values, and the temporaries made from it, stay in the processor's cache.
_BLOCK_VALUES = 2**20


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function as it stands. It releases the GIL."""
    return numba.njit(nogil=True, cache=can_cache())(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile loops over arrays. The function's float literals are float32, and it releases the GIL."""
    _make_literals_float32(function)

    # Numba's cache misses an edit to a function or a constant of another file, but its files are named for this.
    function.__qualname__ += f"_{_source_digest(function.__code__.co_filename)}"
    return numba.njit(nogil=True, cache=can_cache(), fastmath=_FAST_MATH, error_model="numpy")(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a part of a formula or a kernel. It is inlined into its callers, so that their loops vectorise."""
    _make_literals_float32(function)

    # Left to itself the compiler inlines only short functions, and a long formula takes 13 to 15 times as long.
    return numba.njit(forceinline=True, fastmath=_FAST_MATH, error_model="numpy")(function)


def formula(function: Callable[..., Any]) -> Callable[..., Floats]:
    """Compile a formula of up to eight numbers into a function of float32 arrays that broadcast.

    The result takes its arguments by position only. `numba.vectorize` would do, but does not inline a long formula
    into its loop: `linke_sky.beam_normal` and `surfaces.sea_glint` take 12 to 14 times as long with it.
    """
    argument_count = function.__code__.co_argcount
    compiled_loop = _loop_over(function)

    @functools.wraps(function)
    def on_arrays(*fields: Field) -> Floats:
        if len(fields) != argument_count:
            raise TypeError(f"{function.__name__} takes {argument_count} arguments, not {len(fields)}")

        arrays = [np.asarray(field, np.float32) for field in fields]
        result = np.empty(np.broadcast(*arrays).shape, np.float32)
        if result.size == 0:
            return result

        shape = result.shape or (1,)
        arguments = [_as_rows(array, shape) for array in arrays]
        unused = [arguments[0]] * (_MOST_FORMULA_ARGUMENTS - argument_count)
        compiled_loop(result.reshape(-1, shape[-1]), *arguments, *unused)
        return result

    return on_arrays


@functools.cache
def can_cache() -> bool:
    """Return whether Numba finds a folder to write to. Without one it refuses to define a cached function."""
    try:
        numba.njit(cache=True)(_loop)
    except RuntimeError:
        return False
    return True


def time_blocks(steps: int, cells: int) -> Iterator[slice]:
    """Split a time axis into blocks whose temporaries stay in the processor's cache."""
    size = max(1, _BLOCK_VALUES // cells)
    return (slice(first, min(first + size, steps)) for first in range(0, steps, size))


def _make_literals_float32(function: Any) -> None:
    """Replace the floats among a function's constants by float32. Its instructions stay as they are.

    Numba reads ``0.5`` as float64, and has no option to do otherwise. That promotes the whole expression: formulas and
    `lookup.clear_sky` take 1.7 to 2.6 times as long, and `all_sky.transmitted` 1.3 to 1.6 times. It would also change
    published values. The supported way is ``np.float32(0.5)`` round every literal, where one omission does the same.
    """
    constants = [np.float32(value) if type(value) is float else value for value in function.__code__.co_consts]
    function.__code__ = function.__code__.replace(co_consts=tuple(constants))


@functools.cache
def _source_digest(file_name: str) -> str:
    """Return a digest of a source file and of this whole package, any part of which the file may import.

    So an edit anywhere in the package compiles every kernel again. Code from elsewhere that a kernel calls, and
    constants that it imports from elsewhere, are not watched.
    """
    digest = hashlib.sha256(_package_source())
    path = Path(file_name)
    if path.is_file():
        digest.update(path.read_bytes())
    return digest.hexdigest()[:8]


@functools.cache
def _package_source() -> bytes:
    paths = sorted(Path(__file__).parent.rglob("*.py"))
    return b"".join(path.read_bytes() for path in paths if path.is_file())


def _as_rows(array: Floats, shape: tuple[int, ...]) -> Floats:
    """Return one contiguous row if the array varies along the last axis alone, and else one for each row of `shape`."""
    wanted_shape = shape if array.ndim > 1 else shape[-1:]

    # Numba would compile the loop anew for an array that is strided or read-only.
    if array.shape == wanted_shape and array.flags.c_contiguous and array.flags.writeable:
        return array.reshape(-1, shape[-1])

    copy = np.empty(wanted_shape, np.float32)
    copy[...] = array
    return copy.reshape(-1, shape[-1])


def _loop_over(function: Callable[..., Any]) -> Any:
    """Return a compiled copy of `_loop` that applies a formula. A closure would defeat Numba's cache."""
    own_globals = globals() | {"_formula": inlined(function), "_ARGUMENT_COUNT": function.__code__.co_argcount}
    loop = FunctionType(_loop.__code__, own_globals)
    loop.__qualname__ = f"{function.__name__}_{_source_digest(function.__code__.co_filename)}"
    return kernel(loop)


# Each copy of `_loop` has its own values of these.
_formula: Any = None
_ARGUMENT_COUNT = 0


def _loop(out: Any, a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any) -> None:
    """Fill `out` from the formula's arguments, each of which has a row for each of its rows, or one for all."""
    for row in range(len(out)):
        row_a = row % len(a)
        row_b = row % len(b)
        row_c = row % len(c)
        row_d = row % len(d)
        row_e = row % len(e)
        row_f = row % len(f)
        row_g = row % len(g)
        row_h = row % len(h)
        for i in range(out.shape[1]):
            first_four = (a[row_a, i], b[row_b, i], c[row_c, i], d[row_d, i])
            last_four = (e[row_e, i], f[row_f, i], g[row_g, i], h[row_h, i])
            arguments = first_four + last_four
            out[row, i] = _formula(*arguments[:_ARGUMENT_COUNT])
