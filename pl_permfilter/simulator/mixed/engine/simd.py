"""The innermost loops, written as LLVM vector code.

Numba will not vectorise a loop that updates scattered rows in place, so these are spelled out. A row
is ``LANES`` doubles; LLVM maps it to whatever registers the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANE_BITS = 3
LANES = 2**LANE_BITS
BLOCK_SIZES = (1, 2, 3, 4, 16)

# Columns of a table of blocks. A block is a SIZE × SIZE matrix, whose entries start at FIRST_ENTRY. It
# mixes the rows at BASE plus the offsets from FIRST_OFFSET on, plus each of the COUNT subsets of MASK.
N_COLUMNS = 8
SIZE, FIRST_ENTRY, BASE, FIRST_OFFSET, COUNT, MASK, TRAINABLE, ZEROS = range(N_COLUMNS)
# ZEROS is a bit set of entries that may be skipped, and else 0. These are the zeros of a diagonal gate
# that is followed by relaxation on both its qubits, on its first, or on its second.
KNOWN_ZEROS = (0b0000_1010_1100_1110, 0b0000_0000_1001_0110, 0b0000_1001_0000_0110)

_INDEX = ir.IntType(64)
_ROW = ir.VectorType(ir.DoubleType(), LANES)
_FUSE = ("contract",)


class _Array:
    """Loads and stores on a contiguous array, from a given start."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self.builder = builder
        self.ndim = kind.ndim
        self.data = context.make_array(kind)(context, builder, value).data

    def pointer(self, start: Any, offset: int = 0) -> Any:
        return self.builder.gep(self.data, [self.builder.add(start, _INDEX(offset))])

    def item(self, start: Any, offset: int) -> Any:
        return self.builder.load(self.pointer(start, offset))

    def load(self, start: Any, offset: int = 0) -> Any:
        return self.builder.load(self._row(start, offset), align=8, typ=_ROW)

    def weight(self, start: Any, offset: int) -> Any:
        """Return an entry of a matrix for each lane. In two dimensions, each lane has its own."""
        if self.ndim == 1:
            return _splat(self.builder, self.item(start, offset))
        return self.load(self.builder.mul(start, _INDEX(LANES)), offset * LANES)

    def store(self, row: Any, start: Any, offset: int = 0) -> None:
        self.builder.store(row, self._row(start, offset), align=8)

    def _row(self, start: Any, offset: int) -> Any:
        return self.builder.bitcast(self.pointer(start, offset), _ROW.as_pointer())


def _unpack(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    return [
        _Array(context, builder, kind, value)
        if isinstance(kind, types.Array)
        else context.cast(builder, value, kind, kind if kind == types.float64 else types.int64)
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _splat(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_ROW(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _dot(builder: Any, weights: list[Any], rows: list[Any]) -> Any:
    total = builder.fmul(weights[0], rows[0], flags=_FUSE)
    for weight, row in zip(weights[1:], rows[1:], strict=True):
        product = builder.fmul(weight, row, flags=_FUSE)
        total = builder.fadd(total, product, flags=_FUSE)
    return total


def _emit_block(
    builder: Any, size: int, zeros: int, backward: bool, record: bool, arguments: list[Any]
) -> None:
    """Write the loop of one kind of block. :func:`_block_intrinsic` says what it does."""
    tile, block, offsets, matrix, saved, cursor, gradient = arguments
    first_entry = block[FIRST_ENTRY]
    count = block[COUNT]
    mask = block[MASK]
    span = range(size)
    starts = [builder.add(block[BASE], offsets.item(block[FIRST_OFFSET], i)) for i in span]
    weights = [
        [matrix.weight(first_entry, j * size + i if backward else i * size + j) for j in span] for i in span
    ]
    n_sums = size * size if backward and record else 0
    sums = [cgutils.alloca_once_value(builder, _ROW(None)) for _ in range(n_sums)]
    position = cgutils.alloca_once_value(builder, _INDEX(0))

    with cgutils.for_range(builder, count) as loop:
        base = builder.load(position)
        places = [builder.add(base, start) for start in starts]
        rows = [tile.load(place) for place in places]
        slot = builder.add(cursor, builder.mul(loop.index, _INDEX(size * LANES)))
        for j in span if record else ():
            if not backward:
                saved.store(rows[j], slot, j * LANES)
                continue
            before = saved.load(slot, j * LANES)
            for row, total in zip(rows, sums[j::size], strict=True):
                product = builder.fmul(row, before, flags=_FUSE)
                builder.store(builder.fadd(builder.load(total), product, flags=_FUSE), total)
        for i, place in enumerate(places):
            kept = [j for j in span if not (zeros >> (i * size + j)) & 1]
            tile.store(_dot(builder, [weights[i][j] for j in kept], [rows[j] for j in kept]), place)
        builder.store(builder.and_(builder.sub(base, mask), mask), position)  # next subset of mask

    first_sum = builder.mul(first_entry, _INDEX(LANES))
    for index, total in enumerate(sums):
        updated = builder.fadd(gradient.load(first_sum, index * LANES), builder.load(total))
        gradient.store(updated, first_sum, index * LANES)


def _block_intrinsic(backward: bool, record: bool) -> Any:
    """Return a function that multiplies rows of a tile by a small matrix, in place.

    It takes ``(tile, blocks, index, offsets, entries, saved, cursor, gradient)``, and applies the block
    ``blocks[index]``. Going backward uses the transpose. Recording forward writes the rows as they
    were to ``saved``, from ``cursor`` on; recording backward adds their products with the cotangent
    rows to ``gradient``, lane by lane.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        tile, blocks, index, *others = _unpack(context, builder, signature, values)
        start = builder.mul(index, _INDEX(N_COLUMNS))
        block = [builder.sext(blocks.item(start, column), _INDEX) for column in range(N_COLUMNS)]
        shapes = [(size, 0) for size in BLOCK_SIZES]
        shape = block[SIZE]
        if not backward and not record:
            shapes += [(4, zeros) for zeros in KNOWN_ZEROS]
            shape = builder.add(shape, builder.shl(block[ZEROS], _INDEX(8)))
        for size, zeros in shapes:
            with builder.if_then(builder.icmp_signed("==", shape, _INDEX(size + (zeros << 8)))):
                _emit_block(builder, size, zeros, backward, record, [tile, block, *others])
        return context.get_dummy_value()

    @intrinsic
    def apply(_, tile, blocks, index, offsets, entries, saved, cursor, gradient):  # type: ignore[no-untyped-def]
        return types.void(tile, blocks, index, offsets, entries, saved, cursor, gradient), generate

    return apply


apply_block = _block_intrinsic(backward=False, record=False)
apply_and_save = _block_intrinsic(backward=False, record=True)
reverse_block = _block_intrinsic(backward=True, record=False)
reverse_and_accumulate = _block_intrinsic(backward=True, record=True)


def _swap_bit(builder: Any, rows: list[Any], bit: int) -> list[Any]:
    """Exchange one bit of the lane's number with the same bit of the row's."""
    swapped = []
    for row in range(LANES):
        lanes = [(lane & ~bit | row & bit) + LANES * bool(lane & bit) for lane in range(LANES)]
        mask = ir.VectorType(ir.IntType(32), LANES)(lanes)
        swapped.append(builder.shuffle_vector(rows[row & ~bit], rows[row | bit], mask))
    return swapped


@intrinsic
def move_rows(_, source, sources, target, targets, first, swapped, scale):  # type: ignore[no-untyped-def]
    """Copy ``scale`` times the ``LANES`` rows at ``sources[first:]`` to ``targets[first:]``.

    The bits in ``swapped`` are exchanged between the numbers of the rows and those of the lanes.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source, sources, target, targets, first, swapped, scale = _unpack(context, builder, signature, values)
        for bits in range(LANES):
            with builder.if_then(builder.icmp_signed("==", swapped, _INDEX(bits))):
                rows = [source.load(sources.item(first, row)) for row in range(LANES)]
                for bit in (1 << place for place in range(LANE_BITS) if bits >> place & 1):
                    rows = _swap_bit(builder, rows, bit)
                for row, vector in enumerate(rows):
                    target.store(builder.fmul(vector, _splat(builder, scale)), targets.item(first, row))
        return context.get_dummy_value()

    return types.void(source, sources, target, targets, first, swapped, scale), generate
