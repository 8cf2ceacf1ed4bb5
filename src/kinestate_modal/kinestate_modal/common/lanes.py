"""Eight floats at a time, for compiled loops that the compiler cannot vectorise by itself.

Lanes take +, -, * and /, with each other or with a float. Their comparisons are sets of lanes, held
as the bits of an integer. Each function below is written in NumPy, which is what runs in plain
Python. Within `kinestate_core.jit`, the LLVM vector code named above it runs instead, and LLVM fits
that to any processor. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from kinestate_core.jit import F, inlined
from kinestate_core.types import Array

WIDTH = 8
Lanes = Array

_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)
_ZEROS, _INTEGER = _VECTOR([0.0] * WIDTH), ir.IntType(64)


class _LanesType(types.Type):  # type: ignore[misc]
    """What numba calls a value of `_VECTOR`."""


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _fits(given: Any, kind: Any) -> bool:
    if kind is types.Buffer:  # any array at all
        return isinstance(given, kind)
    if kind is types.Array:
        return isinstance(given, kind) and (given.dtype, given.layout) == (types.float64, "C")
    return bool(types.unliteral(given) == kind)


def _compiles_to(emit: Callable[..., Any], result: Any, *kinds: Any) -> Callable[[F], F]:
    """Have compiled calls of a function emit code from its arguments, of these numba types.

    An array reaches `emit` as a pointer to its first element.
    """

    def typer(*given: Any) -> Any:
        return result if all(map(_fits, given, kinds)) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def plain(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            return value

        code = emit(builder, *map(plain, signature.args, values))
        return context.get_dummy_value() if result is types.none else code

    def register(function: F) -> F:
        by_count = (lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c))
        type_callable(function)(lambda _: by_count[len(kinds) - 1])
        lower_builtin(function, *kinds)(lower)
        return function

    return register


def _shuffle(builder: Any, one: Any, other: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(one, other, ir.VectorType(_INDEX, WIDTH)(order))


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    return _shuffle(builder, builder.insert_element(_ZEROS, value, _INDEX(0)), _ZEROS, [0] * WIDTH)


def _address(builder: Any, data: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _emit_prefetch(builder: Any, data: Any, start: Any) -> None:
    address = builder.bitcast(builder.gep(data, [start]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
    hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
    builder.call(hint, [address, _INDEX(0), _INDEX(2), _INDEX(1)])


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda b, x, y: getattr(b, name)(_spread(b, x), _spread(b, y), flags=("contract",))


def _emit_less(builder: Any, one: Any, other: Any) -> Any:
    flags = builder.fcmp_ordered("<", _spread(builder, one), _spread(builder, other))
    return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), _INTEGER)


def _emit_only(builder: Any, chosen: Any, lanes: Any) -> Any:
    bits = builder.trunc(chosen, ir.IntType(WIDTH))
    return builder.select(builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH)), lanes, _ZEROS)


def _emit_total(builder: Any, lanes: Any) -> Any:
    for span in (4, 2, 1):
        partners = [lane ^ span for lane in range(WIDTH)]
        lanes = builder.fadd(lanes, _shuffle(builder, lanes, lanes, partners))
    return builder.extract_element(lanes, _INDEX(0))


def _emit_totals(builder: Any, group: Any) -> Any:
    """Add neighbours within pairs of vectors, halving their number until one is left."""
    vectors, span = cgutils.unpack_tuple(builder, group), 1
    while len(vectors) > 1:
        low = [lane + (WIDTH - span) * bool(lane & span) for lane in range(WIDTH)]
        high = [lane + span for lane in low]
        vectors = [
            builder.fadd(_shuffle(builder, one, other, low), _shuffle(builder, one, other, high))
            for one, other in zip(vectors[::2], vectors[1::2], strict=True)
        ]
        span *= 2
    return vectors[0]


for _function, _name in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    for _kinds in ((_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)):
        _compiles_to(_arithmetic(_name), _LANES, *_kinds)(_function)


@_compiles_to(_spread, _LANES, types.float64)
def filled(value: float) -> Lanes:
    """Return this value in every lane."""
    return np.full(WIDTH, value)


@_compiles_to(
    lambda b, data, start: b.load(_address(b, data, start), align=8),
    _LANES,
    types.Array,
    types.int64,
)
def load(array: Array, start: int) -> Lanes:
    """Return the values of a contiguous array from a flat index on."""
    return array.ravel()[start : start + WIDTH].copy()


@_compiles_to(
    lambda b, data, start, lanes: b.store(lanes, _address(b, data, start), align=8),
    types.none,
    types.Array,
    types.int64,
    _LANES,
)
def store(array: Array, start: int, lanes: Lanes) -> None:
    """Write into a contiguous array from a flat index on."""
    array.ravel()[start : start + WIDTH] = lanes


@_compiles_to(_emit_prefetch, types.none, types.Buffer, types.int64)
def prefetch(array: NDArray[Any], start: int) -> None:
    """Hint that an array will soon be read at a flat index, which may be beyond its end."""


@inlined
def add_to(array: Array, start: int, lanes: Lanes) -> None:
    """Add to a contiguous array from a flat index on."""
    store(array, start, load(array, start) + lanes)


@_compiles_to(_emit_less, types.int64, _LANES, types.float64)
@_compiles_to(_emit_less, types.int64, types.float64, _LANES)
def less(one: Lanes | float, other: Lanes | float) -> int:
    """Return the set of lanes in which one is less than the other, which a NaN never is."""
    return int(np.less(one, other) @ (1 << np.arange(WIDTH)))


@_compiles_to(_emit_only, _LANES, types.int64, _LANES)
def only(chosen: int, lanes: Lanes) -> Lanes:
    """Return the lanes of a set, and zero in the others."""
    return np.where(chosen >> np.arange(WIDTH) & 1, lanes, 0.0)


@_compiles_to(_emit_total, types.float64, _LANES)
def total(lanes: Lanes) -> float:
    """Return the sum of the lanes."""
    return float(lanes.sum())


@_compiles_to(_emit_totals, _LANES, types.UniTuple(_LANES, WIDTH))
def totals(group: tuple[Lanes, ...]) -> Lanes:
    """Return the sum of each of eight, one to a lane."""
    return np.asarray(np.sum(group, axis=1), float)


@_compiles_to(lambda b, chosen: b.ctpop(chosen), types.int64, types.int64)
def count(chosen: int) -> int:
    """Return how many lanes a set has."""
    return chosen.bit_count()


@_compiles_to(lambda b, chosen: b.cttz(chosen, ir.IntType(1)(0)), types.int64, types.int64)
def first(chosen: int) -> int:
    """Return the lowest lane of a set that is not empty."""
    return (chosen & -chosen).bit_length() - 1
