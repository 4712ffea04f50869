"""A batch of angles held in SIMD registers, with the arithmetic operators of a number.

`load` gives a batch from a float64 array and a single number from a complex128 array, and a table's
batches may be complex, so one kernel source serves both. A batch spans several registers, which
hides the latency of a recurrence.
"""

import operator
from collections.abc import Sequence

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.extending import lower_builtin, models, register_model, type_callable

from pwnum.float64.kernels.jit import lowered
from pwnum.float64.kernels.kernel_types import Compiler


def _has_wide_registers() -> bool:
    # Kernels for a named CPU may be cached across machines, so they must not follow the host.
    if config.CPU_NAME is not None or config.CPU_FEATURES is not None:
        return False
    try:
        return bool(llvmlite.binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM cannot tell on every platform
        return False


WIDTH = 32 if _has_wide_registers() else 16
#: A batch spans four registers of this many numbers.
REGISTER = WIDTH // 4
CACHE_LINE = 64
#: Numbers in a batch of a table. With shorter runs, streaming stores stall on rows that start a
#: whole number of pages apart, which costs more than the spills on a CPU with few registers.
TABLE_WIDTH = 32

_FUSE = ("contract",)
_INDICES = ir.VectorType(ir.IntType(32), TABLE_WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    """`count` real numbers, which for a complex batch are real and imaginary parts in turn."""

    def __init__(self, count: int, is_complex: bool = False) -> None:
        self.count, self.is_complex = count, is_complex
        super().__init__(name=f"Lanes{count}{'c' * is_complex}")


_LANES = _LanesType(WIDTH)
#: Seven such batches fit into the registers at once.
_NARROW = _LanesType(WIDTH if WIDTH == 32 else 8)
_WIDE, _WIDE_COMPLEX = _LanesType(TABLE_WIDTH), _LanesType(TABLE_WIDTH, is_complex=True)
register_model(_LanesType)(
    lambda manager, kind: models.PrimitiveModel(
        manager, kind, ir.VectorType(ir.DoubleType(), kind.count)
    )
)


def _pick(builder: Compiler, vector: Compiler, lanes: Sequence[int]) -> Compiler:
    indices = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, vector, indices)


def _spread(builder: Compiler, value: Compiler, count: int) -> Compiler:
    if isinstance(value.type, ir.VectorType):
        return value
    blank = ir.Constant(ir.VectorType(value.type, count), None)
    return _pick(builder, builder.insert_element(blank, value, cgutils.int32_t(0)), [0] * count)


def _complex_product(builder: Compiler, x: Compiler, y: Compiler) -> Compiler:
    lanes = range(x.type.count)
    real, imaginary = (_pick(builder, x, [k // 2 * 2 + side for k in lanes]) for side in (0, 1))
    # The sign goes with x, which in a recurrence stays the same from step to step.
    imaginary = builder.fmul(imaginary, ir.Constant(x.type, [-1.0, 1.0] * (len(lanes) // 2)))
    crossed = builder.fmul(imaginary, _pick(builder, y, [k ^ 1 for k in lanes]), flags=_FUSE)
    return builder.fadd(builder.fmul(real, y, flags=_FUSE), crossed, flags=_FUSE)


def _define(operation: Compiler, instruction: str) -> None:
    def typer(left: Compiler, right: Compiler) -> Compiler:
        kinds = {left, right} - {types.float64}
        return kinds.pop() if kinds in ({_LANES}, {_NARROW}, {_WIDE}, {_WIDE_COMPLEX}) else None

    def emit(
        context: Compiler, builder: Compiler, signature: Compiler, arguments: Compiler
    ) -> Compiler:
        count = signature.return_type.count
        operands = [_spread(builder, argument, count) for argument in arguments]
        if signature.return_type.is_complex:
            if instruction == "fmul" and types.float64 not in signature.args:
                return _complex_product(builder, *operands)
            if instruction != "fmul":  # a real number has no imaginary part
                reals = ir.Constant(operands[0].type, [1.0, 0.0] * (count // 2))
                pairs = zip(operands, signature.args, strict=True)
                operands = [
                    builder.fmul(x, reals) if kind == types.float64 else x for x, kind in pairs
                ]
        return getattr(builder, instruction)(*operands, flags=_FUSE)

    type_callable(operation)(lambda context: typer)
    for other in (_LanesType, types.float64):
        lower_builtin(operation, _LanesType, other)(emit)
    lower_builtin(operation, types.float64, _LanesType)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _batch(kind: Compiler) -> Compiler:
    """The type of a batch, from that of an array or of a batch."""
    if not isinstance(kind, types.Array):
        return kind
    return _LANES if kind.dtype == types.float64 else kind.dtype


def address(
    context: Compiler, builder: Compiler, signature: Compiler, arguments: Compiler
) -> Compiler:
    """The entry of the first argument at the flat index that is the second."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


def _pointer(
    context: Compiler, builder: Compiler, signature: Compiler, arguments: Compiler
) -> Compiler:
    """`address` for a batch like the third argument, if there is one."""
    batch = context.get_value_type(_batch(signature.args[2 if len(arguments) > 2 else 0]))
    return builder.bitcast(address(context, builder, signature, arguments), batch.as_pointer())


@lowered
def width(typing_context: Compiler, array: Compiler) -> Compiler:
    """How many numbers make a batch of an array, or a given batch."""
    count = getattr(_batch(array), "count", 1) // (1 + (array == _WIDE_COMPLEX))
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


@lowered
def zeros(typing_context: Compiler, array: Compiler) -> Compiler:
    """A batch of zeros of the kind that `load(array, ...)` gives."""
    return _batch(array)(array), lambda context, *_: context.get_constant_null(_batch(array))


@lowered
def narrow_zeros(typing_context: Compiler) -> Compiler:
    """Real zeros, in a batch that is narrower if the CPU has few registers."""
    return _NARROW(), lambda context, *_: context.get_constant_null(_NARROW)


@lowered
def table_zeros(typing_context: Compiler, array: Compiler) -> Compiler:
    """Like `zeros`, but the batch has TABLE_WIDTH real numbers, or half as many complex ones."""
    batch = _WIDE if array.dtype == types.float64 else _WIDE_COMPLEX
    return batch(array), lambda context, *_: context.get_constant_null(batch)


def _load(
    context: Compiler, builder: Compiler, signature: Compiler, arguments: Compiler
) -> Compiler:
    return builder.load(_pointer(context, builder, signature, arguments), align=8)


@lowered
def load(typing_context: Compiler, array: Compiler, start: Compiler) -> Compiler:
    """The batch at a flat index of a contiguous array."""
    return _batch(array)(array, types.intp), _load


@lowered
def load_like(
    typing_context: Compiler, array: Compiler, start: Compiler, batch: Compiler
) -> Compiler:
    """Like `load`, but as wide as `batch`."""
    return batch(array, types.intp, batch), _load


@lowered
def store(typing_context: Compiler, array: Compiler, start: Compiler, batch: Compiler) -> Compiler:
    """Write a batch at a flat index of a contiguous array."""

    def emit(
        context: Compiler, builder: Compiler, signature: Compiler, arguments: Compiler
    ) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, batch), emit


def _store_masked(builder: Compiler, value: Compiler, pointer: Compiler, count: Compiler) -> None:
    limit = _spread(builder, builder.trunc(count, cgutils.int32_t), TABLE_WIDTH)
    mask = builder.icmp_signed("<", ir.Constant(_INDICES, list(range(TABLE_WIDTH))), limit)
    operands = [value, pointer, cgutils.int32_t(8), mask]
    kind = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
    name = f"llvm.masked.store.v{TABLE_WIDTH}f64.p0"
    builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def _store_whole(
    builder: Compiler, value: Compiler, pointer: Compiler, streaming: Compiler
) -> None:
    offset = builder.and_(builder.ptrtoint(pointer, cgutils.intp_t), cgutils.intp_t(CACHE_LINE - 1))
    with builder.if_else(builder.and_(streaming, cgutils.is_null(builder, offset))) as (
        past,
        cached,
    ):
        with past:
            hint = builder.module.add_metadata([cgutils.int32_t(1)])
            builder.store(value, pointer, align=CACHE_LINE).set_metadata("nontemporal", hint)
            # Without a barrier LLVM merges the two branches' stores, and drops the hint.
            builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
        with cached:
            builder.store(value, pointer, align=8)


@lowered
def write(
    typing_context: Compiler,
    array: Compiler,
    start: Compiler,
    batch: Compiler,
    count: Compiler,
    streaming: Compiler,
) -> Compiler:
    """Like `store`, for a batch of a table, and of no more than `count` >= 1 entries.

    With `streaming`, a batch that starts a cache line bypasses the caches, which spares reading the
    line first. A `fence` must follow.
    """

    def emit(
        context: Compiler, builder: Compiler, signature: Compiler, arguments: Compiler
    ) -> None:
        pointer = _pointer(context, builder, signature, arguments)
        value, count, streaming = arguments[2:]
        if batch.is_complex:
            count = builder.add(count, count)
        is_whole = builder.icmp_signed(">=", count, count.type(TABLE_WIDTH))
        with builder.if_else(is_whole, likely=True) as (whole, partial):
            with whole:
                _store_whole(builder, value, pointer, streaming)
            with partial:
                _store_masked(builder, value, pointer, count)

    return types.void(array, types.intp, batch, types.intp, types.boolean), emit


@lowered
def fence(typing_context: Compiler) -> Compiler:
    """Make streamed stores visible to other threads."""

    def emit(
        context: Compiler, builder: Compiler, signature: Compiler, arguments: Compiler
    ) -> None:
        builder.fence("seq_cst")

    return types.void(), emit


@lowered
def align_stack(typing_context: Compiler) -> Compiler:
    """Keep the registers that a kernel spills from straddling cache lines."""

    def emit(
        context: Compiler, builder: Compiler, signature: Compiler, arguments: Compiler
    ) -> None:
        # LLVM aligns spills only in a frame that already holds something aligned.
        anchor = cgutils.alloca_once(builder, cgutils.int8_t)
        anchor.align = CACHE_LINE
        builder.asm(ir.FunctionType(ir.VoidType(), [anchor.type]), "", "r", [anchor], True)

    return types.void(), emit


@lowered
def item(typing_context: Compiler, array: Compiler, index: Compiler) -> Compiler:
    """The entry at a flat index of a contiguous array, with no test for a negative index."""

    def emit(
        context: Compiler, builder: Compiler, signature: Compiler, arguments: Compiler
    ) -> Compiler:
        return builder.load(address(context, builder, signature, arguments))

    return array.dtype(array, types.intp), emit


@lowered
def put(typing_context: Compiler, array: Compiler, index: Compiler, value: Compiler) -> Compiler:
    """Write the entry that `item` reads."""

    def emit(
        context: Compiler, builder: Compiler, signature: Compiler, arguments: Compiler
    ) -> None:
        builder.store(arguments[2], address(context, builder, signature, arguments))

    return types.void(array, types.intp, array.dtype), emit


@lowered
def add_products(
    typing_context: Compiler, array: Compiler, start: Compiler, x: Compiler, y: Compiler
) -> Compiler:
    """Add the products x y to the REGISTER partial sums at a flat index of a real array."""

    def emit(
        context: Compiler, builder: Compiler, signature: Compiler, arguments: Compiler
    ) -> None:
        register = ir.VectorType(ir.DoubleType(), REGISTER)
        pointer = builder.bitcast(
            address(context, builder, signature, arguments), register.as_pointer()
        )
        total = builder.load(pointer, align=8)
        for first in range(0, WIDTH, REGISTER):
            lanes = range(first, first + REGISTER)
            factors = [_pick(builder, batch, lanes) for batch in arguments[2:]]
            total = builder.fadd(total, builder.fmul(*factors, flags=_FUSE), flags=_FUSE)
        builder.store(total, pointer, align=8)

    return types.void(array, types.intp, _LANES, _LANES), emit


@lowered
def store_totals(
    typing_context: Compiler, array: Compiler, start: Compiler, batch: Compiler
) -> Compiler:
    """Write the sum over each of a batch's four registers at a flat index of a real array."""

    def emit(
        context: Compiler, builder: Compiler, signature: Compiler, arguments: Compiler
    ) -> None:
        totals = arguments[2]
        while (count := totals.type.count) > 4:
            halves = [_pick(builder, totals, range(first, count, 2)) for first in (0, 1)]
            totals = builder.fadd(*halves)
        pointer = address(context, builder, signature, arguments)
        builder.store(totals, builder.bitcast(pointer, totals.type.as_pointer()), align=8)

    return types.void(array, types.intp, _LANES), emit


@lowered
def add_multiple(
    typing_context: Compiler, array: Compiler, target: Compiler, source: Compiler, factor: Compiler
) -> Compiler:
    """array[target] += factor array[source], for a complex array and a real factor."""

    def emit(
        context: Compiler, builder: Compiler, signature: Compiler, arguments: Compiler
    ) -> None:
        pair = ir.VectorType(ir.DoubleType(), 2)
        to, of = (
            builder.bitcast(
                address(context, builder, signature, (arguments[0], i)), pair.as_pointer()
            )
            for i in arguments[1:3]
        )
        factors = _spread(builder, arguments[3], 2)
        product = builder.fmul(factors, builder.load(of, align=8), flags=_FUSE)
        builder.store(builder.fadd(builder.load(to, align=8), product, flags=_FUSE), to, align=8)

    return types.void(array, types.intp, types.intp, types.float64), emit


@lowered
def fused(typing_context: Compiler, x: Compiler, y: Compiler, z: Compiler) -> Compiler:
    """x y + z with one rounding."""
    real = types.float64
    return real(real, real, real), lambda context, builder, _, arguments: builder.fma(*arguments)


@lowered
def aligned_start(typing_context: Compiler, array: Compiler) -> Compiler:
    """The first index of `array` that starts a cache line."""

    def emit(
        context: Compiler, builder: Compiler, signature: Compiler, arguments: Compiler
    ) -> Compiler:
        data = context.make_array(array)(context, builder, arguments[0]).data
        gap = builder.and_(
            builder.neg(builder.ptrtoint(data, cgutils.intp_t)), cgutils.intp_t(CACHE_LINE - 1)
        )
        return builder.udiv(gap, cgutils.intp_t(array.dtype.bitwidth // 8))

    return types.intp(array), emit
