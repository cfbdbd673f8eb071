"""The two methods."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeVar, Unpack, overload

from . import _hermitian, _native, _numbers
from ._curves import Curves
from ._errors import Error, InputError
from ._host import QUICK, Bar, Host
from ._multiseries import MultiSeries
from ._numbers import Number
from ._options import ChebyshevKeywords, Options, Precision, TaylorKeywords
from ._problem import Problem, TurnedComplex
from ._result import Result
from ._series import Series
from ._sheets import Sheets

Kind = TypeVar("Kind", bound=Result)

#: The precisions of this build.
precisions = tuple(name for name in _numbers.BITS if _native.HAS_MPFR or not name.startswith("mp"))

#: A Hermitian sweep of up to this many rows takes milliseconds, and stays on the calling thread.
#: Other sweeps can follow entangled branches for seconds without a chance to check for Ctrl-C.
_QUICK_ROWS = 16
#: So do evaluations of up to this many values of its result.
_QUICK_VALUES = 5000
#: The matrices that a dense solve holds at least, and the nodes at which a sweep first holds them.
_SOLVER_COPIES, _FIRST_NODES = 4, 17


@overload
def taylor(
    family: object, at: complex | str = ..., order: int = ..., **options: Unpack[TaylorKeywords]
) -> Series: ...
@overload
def taylor(
    family: object,
    at: tuple[Number, ...] | list[Number],
    order: int = ...,
    **options: Unpack[TaylorKeywords],
) -> MultiSeries: ...
@overload
def taylor(
    family: object, at: object, order: int = ..., **options: Unpack[TaylorKeywords]
) -> Any: ...
def taylor(
    family: object,
    at: object = 0,
    order: int = 8,
    *,
    mass: object = None,
    near: object = None,
    count: int | None = None,
    within: tuple[object, object] | None = None,
    lowest: int | None = None,
    highest: int | None = None,
    modes: int | None = None,
    above: object = None,
    branches: Iterable[int] | None = None,
    eigenpair: tuple[object, object] | None = None,
    precision: Precision | None = None,
    digits: int | None = None,
    errors: bool | None = None,
    left: bool = False,
    values_only: bool = False,
    hermitian: bool | None = None,
    equal_within: object = None,
    skip_defective: bool = False,
    one_group: bool = False,
    memory_limit: int | None = None,
    progress: bool = False,
) -> Any:
    """Expands eigenvalues and eigenvectors in powers of μ − `at`, up to `order`.

    Gives a `Series`, or a `MultiSeries` if `at` has several entries. `at` may be complex. The
    family, `mass`, the choice of branches and the options not named here are as for `chebyshev`,
    except that a callable has no derivatives.

    eigenpair: (value, vector) chooses the one branch through that approximate pair.
    digits: chooses the precision that gives every coefficient this many correct digits.
    errors: estimates each coefficient's error, and warns of lost ones. It doubles or triples
        the time, and is on by default for one parameter.
    equal_within: eigenvalues this close at the centre count as equal.
    skip_defective: leaves out branches that have a branch point at the centre.
    one_group: for several parameters, gives the chosen branches one `effective` matrix.
    """
    center = _numbers.array(at, "at")
    if center.ndim > 1 or not center.size:
        raise InputError("at must be a number, or one number for each parameter")
    if digits is not None and precision is not None:
        raise InputError("give digits or precision, not both")
    digits = None if digits is None else _numbers.whole(digits, "digits")
    name = _checked(precision or "f64") if digits is None else _holding(digits)
    options = Options(name, values_only, left, digits)
    options.place, options.dimension = _numbers.pack(center, options.bits), center.size
    options.order = _numbers.whole(order, "order")
    options.errors = center.size == 1 if errors is None else bool(errors)
    options.skip_defective, options.one_group = bool(skip_defective), bool(one_group)
    options.set_counts(memory_limit=memory_limit)
    if equal_within is not None:
        options.equal_within = options.number(equal_within, "equal_within", True)
    if eigenpair is not None:
        options.set_eigenpair(eigenpair)
    options.set_rule(modes, above, lowest)
    few = options.select(near, count, within, lowest, highest, branches)
    if center.size == 1:
        options.refuse("for one parameter", "one_group")
    else:
        options.refuse("for several parameters", "digits", "eigenpair", "skip_defective")
    problem = Problem(family, mass, center.size, few)
    if not few and branches is None:
        problem.check_filling(
            _SOLVER_COPIES + options.order * (not values_only), options.memory_limit
        )
    if problem.has_callable:
        raise InputError(
            "a callable has no derivatives; state the family with ep.mu, or use chebyshev",
            "NoDerivatives",
        )
    if _numbers.is_complex(center):
        problem.complex, hermitian = True, hermitian or False
    points = _hermitian.around(_numbers.doubles(center).ravel().tolist())
    guess = (hermitian is None or hermitian) and problem.prepare_hermitian(points, options.bits)
    options.hermitian = bool(hermitian or guess)
    kind = Series if center.size == 1 else MultiSeries
    return _solve(kind, problem, options, hermitian, progress)


@overload
def chebyshev(
    family: object,
    interval: tuple[float | str, float | str],
    tol: object = ...,
    **options: Unpack[ChebyshevKeywords],
) -> Curves: ...
@overload
def chebyshev(
    family: object,
    interval: Sequence[tuple[Number, Number]],
    tol: object = ...,
    **options: Unpack[ChebyshevKeywords],
) -> Sheets: ...
@overload
def chebyshev(
    family: object, interval: object, tol: object = ..., **options: Unpack[ChebyshevKeywords]
) -> Any: ...
def chebyshev(
    family: object,
    interval: object,
    tol: object = None,
    *,
    mass: object = None,
    near: object = None,
    count: int | None = None,
    within: tuple[object, object] | None = None,
    lowest: int | None = None,
    highest: int | None = None,
    modes: int | None = None,
    above: object = None,
    branches: Iterable[int] | None = None,
    everywhere: bool = False,
    choose_at: object = None,
    breaks: object = None,
    precision: Precision = "f64",
    degree: int | None = None,
    method: Literal["collocation", "galerkin"] = "collocation",
    left: bool = False,
    values_only: bool = False,
    hermitian: bool | None = None,
    budget: int | None = None,
    memory_limit: int | None = None,
    progress: bool = False,
) -> Any:
    """Follows eigenvalues and eigenvectors over `interval`, which is (from, to).

    Gives `Curves`, or `Sheets` for a list of two or three such ranges.

    family: A(μ), such as `K + ep.mu * G`, or a callable from μ to a matrix. With `ep.lam` in it,
        it is T(λ, μ), and the problem is T·x = 0.
    tol: the error to reach, relative to the largest chosen eigenvalue. By default about three
        quarters of the digits, or what rounding allows.
    mass: B(μ) of A·v = λ·B·v, stated like the family.
    near, count: only the `count` branches nearest this number at the left end; one by default.
    within: only those in the disc (center, radius) there.
    lowest, highest: only this many, by their real parts there.
    modes: only this many with the least positive imaginary parts there: the lowest frequencies.
    above: with `lowest`, only those above this level, such as 0 for buckling factors.
    branches: only those with these positions among all.
    everywhere: follows every branch that the selection takes at some μ; see `Curves.chosen`.
    choose_at: chooses the branches at this μ instead of the left end.
    breaks: the μ at which a callable has kinks. Formulas and tables show their own.
    precision: one of `ep.precisions`. Above "f64" the results are mpmath numbers.
    degree: one polynomial of this degree, instead of a tolerance.
    left: also keeps left eigenvectors.
    values_only: keeps no eigenvectors.
    hermitian: True insists on a Hermitian problem, and False gives complex results anyway.
    budget: the most eigenvalue solves to spend.
    memory_limit: the most mebibytes for any one set of coefficients.
    progress: shows a bar on standard error.
    """
    if method not in ("collocation", "galerkin"):
        raise InputError(f"the method is 'collocation' or 'galerkin', not {method!r}")
    if tol is not None and degree is not None:
        raise InputError("give tol or degree, not both")
    options = Options(_checked(precision), values_only, left)
    ends = options.set_ranges(interval)
    if not all(map(math.isfinite, ends)):
        raise InputError("the interval is NaN or infinite; every input must be finite", "NonFinite")
    if tol is not None:
        options.tol = options.number(tol, "tol", True)
    if not degree is budget is memory_limit is None:
        options.set_counts(degree=degree, budget=budget, memory_limit=memory_limit)
    options.galerkin, options.everywhere = method == "galerkin", bool(everywhere)
    if choose_at is not None:
        options.choose_at = options.number(choose_at, "choose_at", True)
    if breaks is not None:
        options.breaks = _numbers.pack(_numbers.real(breaks, "breaks"), options.bits)
    options.set_rule(modes, above, lowest)
    few = options.select(near, count, within, lowest, highest, branches)
    if options.dimension > 1:
        options.refuse("for several parameters", "breaks")
        options.refuse(
            "for several parameters", "within", "modes", "above", "choose_at", "degree", "galerkin"
        )
    problem = Problem(family, mass, options.dimension, few)
    if not few and branches is None:
        nodes = _FIRST_NODES if options.degree is None else options.degree + 1
        problem.check_filling(_SOLVER_COPIES * nodes, options.memory_limit)
    if problem.has_callable and few and options.bits <= 53 and ends[0] < ends[1]:
        problem = problem.with_terms(*ends)
    options.hermitian = bool(hermitian) or hermitian is None and problem.is_plainly_hermitian()
    if hermitian or hermitian is None and not options.hermitian:
        # A callable may be undefined just outside, where the rounded left end can lie.
        points = _hermitian.spread(ends[::2], ends[1::2])[1:]
        options.hermitian |= problem.prepare_hermitian(points, options.bits)
    kind = Curves if options.dimension == 1 else Sheets
    return _solve(kind, problem, options, hermitian, progress)


def _solve(
    kind: type[Kind],
    problem: Problem,
    options: Options,
    hermitian: bool | None,
    progress: bool,
) -> Kind:
    if options.left and kind is MultiSeries and not options.hermitian:
        options.refuse("for a series in several parameters; sweep a box or a path instead", "left")
    quick = (
        kind is Curves
        and options.hermitian
        and problem.size <= _QUICK_ROWS
        and options.bits <= 53
        and options.degree is None
        and not (progress or problem.has_callable or problem.nonlinear or options.galerkin)
    )
    bar, handle = Bar() if progress else None, None
    try:
        # Each of the two guesses, real and Hermitian, is taken back at most once.
        while handle is None:
            call = None if quick else problem.caller(options.precision, problem.complex)
            host = QUICK if quick else Host(False, bar.tick if bar else None, call)
            try:
                handle, used = _native.solve(problem.pack(options.bits), options, host)
            except TurnedComplex:
                if problem.complex:
                    raise
                problem.complex = True
            except Error as error:
                from_callable = error.__traceback__ and error.__traceback__.tb_next
                guessed = options.hermitian and not hermitian and not from_callable
                if not guessed or error.kind not in ("NotHermitian", "IndefiniteMass"):
                    raise
                options.hermitian = quick = False
    finally:
        if bar:
            bar.close(handle is not None)
    result = kind(handle, options.precision, problem)
    result._computed_in = used
    if quick:
        result._quick_values = _QUICK_VALUES
    result._warn()
    return result


def _checked(precision: str) -> str:
    if precision in precisions:
        return precision
    message = f"the precision is one of {', '.join(precisions)}, not {precision!r}"
    if not _native.HAS_MPFR and str(precision).startswith("mp"):
        message += '; for mp256 and mp1024 install with -C build-args="--features mpfr"'
    raise InputError(message)


def _holding(digits: int) -> str:
    """The narrowest precision from f64 on that can hold so many digits, or else the widest."""
    needed = digits * math.log2(10) + 2
    return next((x for x in precisions[1:] if _numbers.BITS[x] >= needed), precisions[-1])
