"""Arithmetic on many samples at once.

LLVM does not vectorise Numba's loops over eight or sixteen samples. So a `vectorised` function is run once, while
its caller is compiled, on stand-ins that write down each step as one of LLVM's portable vector instructions.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

BYTE, SHORT, INT, LONG, FLOAT = ir.IntType(8), ir.IntType(16), ir.IntType(32), ir.IntType(64), ir.FloatType()


class Lanes:
    """A vector, or a single number. Bytes are unsigned, and wider integers signed."""

    def __init__(self, builder: Any, value: Any) -> None:
        self._builder, self.value = builder, value
        self._count = getattr(value.type, "count", 0)
        self._element = getattr(value.type, "element", value.type)

    def __add__(self, other: "Operand") -> "Lanes":
        return self._apply("add", other)

    def __sub__(self, other: "Operand") -> "Lanes":
        return self._apply("sub", other)

    def __mul__(self, other: "Operand") -> "Lanes":
        return self._apply("mul", other)

    def __rshift__(self, other: "Operand") -> "Lanes":
        return self._apply("ashr", other)

    def __abs__(self) -> "Lanes":
        if self._element == FLOAT:
            return self._call("fabs", self.value.type)
        return self._call("abs", self.value.type, cgutils.false_bit)

    def clip(self, lowest: "Operand", highest: "Operand") -> "Lanes":
        value = self
        for sign, bound in (("<", self._alike(lowest)), (">", self._alike(highest))):
            value = self._made(self._builder.select(value._compare(sign, bound), bound, value.value))
        return value

    def to(self, element: Any) -> "Lanes":
        """Floats are cut towards zero."""
        if element == self._element:
            return self
        if FLOAT in (element, self._element):
            name = "sitofp" if element == FLOAT else "fptosi"
        else:
            name = "trunc" if element.width < self._element.width else "zext" if self._element == BYTE else "sext"
        wanted = ir.VectorType(element, self._count) if self._count else element
        return self._made(getattr(self._builder, name)(self.value, wanted))

    def pick(self, indices: Sequence[int], then: "Lanes | None" = None) -> "Lanes":
        """Indices past the end count on into `then`."""
        mask = ir.Constant(ir.VectorType(INT, len(indices)), list(indices))
        return self._made(self._builder.shuffle_vector(self.value, (then or self).value, mask))

    def total(self) -> "Lanes":
        return self._call("vector.reduce.add", self._element)

    def above(self, other: "Operand", order: Sequence[int]) -> "Lanes":
        """An integer, whose bit n is set if lane `order[n]` is the greater."""
        greater = self._compare(">", self._alike(other))
        flags = self._made(self._builder.sext(greater, ir.VectorType(BYTE, self._count))).pick(
            order
        )  # Bytes shuffle well.
        return self._made(self._builder.bitcast(flags._compare("<", flags._alike(0)), ir.IntType(len(order))))

    def _made(self, value: Any) -> "Lanes":
        return Lanes(self._builder, value)

    def _alike(self, other: "Operand") -> Any:
        """A single number goes into every lane."""
        if not isinstance(other, Lanes):
            other = self._made(ir.Constant(self._element, other))
        if other._count == self._count:
            return other.value
        single = ir.Constant(ir.VectorType(self._element, 1), None)
        single = self._builder.insert_element(single, other.to(self._element).value, INT(0))
        return self._made(single).pick([0] * self._count).value

    def _apply(self, name: str, other: "Operand") -> "Lanes":
        instruction = getattr(self._builder, f"f{name}" if self._element == FLOAT else name)
        return self._made(instruction(self.value, self._alike(other)))

    def _compare(self, sign: str, value: Any) -> Any:
        compare = self._builder.fcmp_ordered if self._element == FLOAT else self._builder.icmp_signed
        return compare(sign, self.value, value)

    def _call(self, name: str, result: Any, *more: Any) -> "Lanes":
        arguments = [self.value, *more]
        kind = ir.FunctionType(result, [each.type for each in arguments])
        name = f"llvm.{name}.v{self._count}{self._element.intrinsic_name}"
        function = cgutils.get_or_insert_function(self._builder.module, kind, name)
        return self._made(self._builder.call(function, arguments))


Operand = Lanes | float


def joined(parts: Sequence[Lanes]) -> Lanes:
    """End to end. Their number is a power of two."""
    if len(parts) == 1:
        return parts[0]
    first, second = joined(parts[: len(parts) // 2]), joined(parts[len(parts) // 2 :])
    return first.pick(range(2 * first.value.type.count), second)


class Memory:
    """A contiguous array, taken as flat. NUMBA_BOUNDSCHECK holds here too."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self._context, self._builder = context, builder
        self._array, self._element = (
            context.make_array(kind)(context, builder, value),
            context.get_data_type(kind.dtype),
        )

    def load(self, at: Lanes | int, count: int) -> Lanes:
        return Lanes(self._builder, self._builder.load(self._pointer(at, count), align=1))

    def store(self, at: Lanes | int, lanes: Lanes) -> None:
        self._builder.store(lanes.value, self._pointer(at, lanes.value.type.count), align=1)

    def _pointer(self, at: Lanes | int, count: int) -> Any:
        index = at.value if isinstance(at, Lanes) else LONG(at)
        if self._context.enable_boundscheck:
            for end in (index, self._builder.add(index, LONG(count - 1))):
                cgutils.do_boundscheck(self._context, self._builder, end, self._array.nitems)
        vector = ir.VectorType(self._element, count)
        return self._builder.bitcast(self._builder.gep(self._array.data, [index]), vector.as_pointer())


def vectorised(function: Callable[..., Lanes | None]) -> Callable[..., Any]:
    """For kernels to call, with arrays for `Memory` and numbers for `Lanes`. It returns an integer or nothing."""
    signature = inspect.signature(function)

    def generate(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        arguments = [
            Memory(context, builder, kind, value) if isinstance(kind, types.Array) else Lanes(builder, value)
            for kind, value in zip(typed.args, values, strict=True)
        ]
        result = function(*arguments)
        return context.get_dummy_value() if result is None else result.to(LONG).value

    def declare(_context: Any, *kinds: Any) -> Any:
        arguments = [
            kind if isinstance(kind, types.Array) else types.float32 if isinstance(kind, types.Float) else types.int64
            for kind in kinds
        ]
        return (types.none if signature.return_annotation is None else types.int64)(*arguments), generate

    first = inspect.Parameter("_context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    declare.__signature__ = signature.replace(parameters=[first, *signature.parameters.values()])  # type: ignore[attr-defined]
    declare.__name__ = function.__name__
    return intrinsic(declare)
