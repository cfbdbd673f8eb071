"""Numbers: from whatever a user has, to the native module and back.

An array is float64, complex128 or, if doubles would lose digits, of mpmath numbers.
`src/numbers.rs` describes the bytes.
"""

import functools
import math
import numbers
import operator
import re
from decimal import Decimal
from typing import Any, TypeAlias

import mpmath
import numpy as np
from mpmath import libmp
from numpy.typing import NDArray

from ._errors import Error, InputError

Array: TypeAlias = NDArray[Any]
#: A float or a complex number, or an mpmath number in precisions above f64.
Number: TypeAlias = Any
Packed: TypeAlias = tuple[bytes, int, bool]

BITS = {"f32": 24, "f64": 53, "dd": 105, "mp256": 256, "mp1024": 1024}
#: More than any precision that `digits` can climb to.
EXACT_BITS = 4200
DOUBLE = np.dtype(float)
#: The library's limit on any one array.
MEBIBYTES = 8192
_DIGIT_BITS = 48
_LARGEST_EXPONENT = 1 << 29
_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,8})?(?:/\d+)?"
_COMPLEX = re.compile(rf"(?:([-+]?{_UNSIGNED})(?=[-+]|$))?(?:([-+]?)({_UNSIGNED})?(j))?")


def array(values: object, what: str) -> Array:
    """The numbers with all their digits. The result may share memory with `values`."""
    if type(values) is np.ndarray and values.dtype is DOUBLE:
        return values
    if type(values) is float or type(values) is tuple and all(map(is_double, values)):
        return np.array(values, float)
    refuse_masked(values, what)
    if isinstance(values, mpmath.matrix):
        values = values.tolist()
    try:
        found = np.asarray(values)
    except ValueError:
        raise InputError(f"the rows of {what} differ in length") from None
    kind, size = found.dtype.kind, found.dtype.itemsize
    if kind == "f" and size <= 8:
        return found.astype(float, copy=False)
    if kind == "c" and size <= 16:
        return found.astype(complex, copy=False)
    if kind in "biu":
        doubles = found.astype(float)
        if size < 8 or np.abs(doubles).max(initial=0) < 2**53:
            return doubles
    if kind in "US":
        # NumPy has turned any floats among the strings into text, which would change them.
        found = np.asarray(values, dtype=object)
    if kind not in "iufcUSO":
        raise InputError(f"{what} must hold numbers, not {found.dtype}")
    return objects([_exact(entry, what) for entry in found.flat]).reshape(found.shape)


def refuse_masked(values: object, what: str) -> None:
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{what} has masked entries; fill them first")


def check_size(what: str, doubles: int, mebibytes: int | None = None) -> None:
    size, limit = doubles * DOUBLE.itemsize >> 20, mebibytes or MEBIBYTES
    if size > limit:
        message = f"the memory in MiB for {what} is {size}, above the limit of {limit}"
        raise Error(message, "TooLarge")


def conjugate(x: Number) -> Number:
    """Exactly: mpmath's own rounds to the precision that the user has set."""
    if not hasattr(x, "_mpc_"):
        return x if hasattr(x, "_mpf_") else x.conjugate()
    return mpmath.mp.make_mpc((x._mpc_[0], libmp.mpf_neg(x._mpc_[1])))


@functools.cache
def _context(bits: int) -> Any:
    """One of our own, since the precision of mpmath's is the user's."""
    context = mpmath.MPContext()
    context.prec = bits
    return context


def widened(values: Array, bits: int = EXACT_BITS) -> Array:
    """As numbers whose arithmetic keeps so many bits. `array` takes them back."""
    entries = values.astype(object).flat
    return objects([_context(bits).convert(x) for x in entries]).reshape(values.shape)


def index(value: object, what: str) -> int:
    """As `whole`, where True would be meant as part of a mask."""
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be an integer; for a mask, pass np.flatnonzero(mask)")
    return whole(value, what)


def is_double(x: object) -> bool:
    return type(x) is float or type(x) is int and abs(x) < 2**53


def scalar(value: object, what: str) -> Number:
    if type(value) is float:
        return value
    found = array(value, what)
    if found.ndim:
        raise InputError(f"{what} must be one number")
    return found.item()


def whole(value: Any, what: str) -> int:
    """A count or an index."""
    try:
        number = operator.index(value)
    except TypeError:
        raise InputError(f"{what} must be an integer, not {value!r}") from None
    if not 0 <= number < 2**31:
        raise InputError(f"{what} is {number}; it must be from 0 to {2**31 - 1}")
    return number


def objects(entries: list[Any]) -> Array:
    return np.fromiter(entries, dtype=object, count=len(entries))


def _exact(x: Any, what: str) -> Number:
    if isinstance(x, bytes):
        x = x.decode(errors="replace")
    if isinstance(x, str | Decimal):
        return _parse(str(x), what)
    if hasattr(x, "_mpc_"):
        return mpmath.mp.make_mpc(x._mpc_)
    if isinstance(x, numbers.Rational):
        return _ratio(x.numerator, x.denominator)
    if isinstance(x, type(mpmath.pi)):
        return x(prec=EXACT_BITS)
    if hasattr(x, "_mpf_"):
        return mpmath.mp.make_mpf(x._mpf_)
    if isinstance(x, float | np.floating):
        return _ratio(*x.as_integer_ratio()) if np.isfinite(x) else mpmath.mpf(float(x))
    if isinstance(x, complex | np.complexfloating):
        return mpmath.mp.make_mpc((_exact(x.real, what)._mpf_, _exact(x.imag, what)._mpf_))
    raise InputError(f"{what} must hold numbers, not {type(x).__name__}")


def _ratio(numerator: Any, denominator: Any) -> Number:
    exact = libmp.from_rational(int(numerator), int(denominator), EXACT_BITS, "n")
    return mpmath.mp.make_mpf(exact)


def _parse(text: str, what: str) -> Number:
    plain = re.sub(r"\s*([-+/])\s*", r"\1", text.strip().strip("()").lower().replace("d", "e"))
    match = _COMPLEX.fullmatch(plain) if plain else None
    try:
        if match is None:
            raise ValueError
        real, sign, imaginary, unit = match.groups()
        first = libmp.from_str(real or "0", EXACT_BITS, "n")
        if not unit:
            return mpmath.mp.make_mpf(first)
        second = libmp.from_str(sign + (imaginary or "1"), EXACT_BITS, "n")
        return mpmath.mp.make_mpc((first, second))
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{what} holds {text[:40]!r}, which is not a number", "Parse") from None


def is_complex(values: Array) -> bool:
    """Whether any imaginary part is not zero."""
    if values.dtype.hasobject:
        return any(x.imag for x in values.flat)
    return values.dtype.kind == "c" and bool(values.imag.any())


def doubles(values: Array) -> Array:
    if not values.dtype.hasobject:
        return values
    rounded = values.astype(complex)
    return rounded if is_complex(values) else rounded.real


def real(values: object, what: str) -> Array:
    found = array(values, what)
    if found.dtype is DOUBLE:
        return found
    if is_complex(found):
        raise InputError(f"{what} must be real")
    return found.real if found.dtype.kind == "c" else found


def real_parts(values: Array) -> Array:
    if not values.dtype.hasobject:
        return values.real.copy()
    return objects([x.real for x in values.flat]).reshape(values.shape)


def pack(values: Array, bits: int) -> Packed:
    """The entries in row-major order, to at least `bits`."""
    if values.dtype is DOUBLE:
        return values.tobytes(), 1, False
    if not values.dtype.hasobject or bits <= 53:
        values = doubles(values)
        both = values.dtype.kind == "c"
        return values.astype(complex if both else float, copy=False).tobytes(), 1, both
    count, both = bits // _DIGIT_BITS + 2, is_complex(values)
    parts = (part for x in values.flat for part in ((x.real, x.imag) if both else (x.real,)))
    return np.array([_digits(part, count) for part in parts]).tobytes(), count + 1, both


def _digits(x: Number, count: int) -> list[float]:
    negative, mantissa, exponent, length = mpmath.mpmathify(x)._mpf_
    if not mantissa:
        return [0.0, float(x)] + [0.0] * (count - 1)
    scaled, sign = (int(mantissa) << count * _DIGIT_BITS) >> length, -1.0 if negative else 1.0
    digits = (scaled >> k * _DIGIT_BITS & (1 << _DIGIT_BITS) - 1 for k in reversed(range(count)))
    top = max(-_LARGEST_EXPONENT, min(exponent + length, _LARGEST_EXPONENT))
    return [float(top), *(sign * digit for digit in digits)]


def unpack(reply: Any, precision: str) -> Any:
    """A reply of the native module, with flat arrays for its numbers."""
    if not isinstance(reply, tuple):
        return [unpack(item, precision) for item in reply] if isinstance(reply, list) else reply
    data, width, both = reply
    if width == 1:
        values = np.frombuffer(data, complex if both else float)
        return values.astype(np.complex64 if both else np.float32) if precision == "f32" else values
    parts = [_from_digits(*row) for row in np.frombuffer(data).reshape(-1, width).tolist()]
    if both:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        return objects([mpmath.mp.make_mpc(pair) for pair in pairs])
    return objects([mpmath.mp.make_mpf(part) for part in parts])


def _from_digits(exponent: float, *digits: float) -> Any:
    if not math.isfinite(digits[0]):
        return libmp.from_float(digits[0])
    mantissa = 0
    for digit in digits:
        mantissa = (mantissa << _DIGIT_BITS) + int(digit)
    return libmp.from_man_exp(mantissa, int(exponent) - _DIGIT_BITS * len(digits))


def brief(x: Number, digits: int = 6) -> str:
    z = complex(x)
    return f"{z:.{digits}g}" if z.imag else f"{z.real:.{digits}g}"
