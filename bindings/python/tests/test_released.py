"""The public interface of release 0.1.0. A change that fails here breaks users.

Add to the lists; never edit them to fit. The constructors of formulas and results are left out,
since they take private types.
"""

import dataclasses
import inspect
import re
from functools import cached_property
from inspect import Parameter
from typing import Any

import pytest

import eigenpath as ep

FUNCTIONS = "exp log sqrt sin cos tan sinh cosh tanh arcsin arccos arctan".split()
VALUES = {"mu": ep.Formula, "lam": ep.Formula, "pi": ep.Formula}
VALUES |= {"precisions": tuple, "__version__": str}

CALLS = """
    taylor(family, at=0, order=8, *, mass=None, near=None, count=None, within=None, lowest=None,
        highest=None, branches=None, eigenpair=None, precision=None, digits=None, errors=None,
        left=False, values_only=False, hermitian=None, equal_within=None, skip_defective=False,
        one_group=False, memory_limit=None, progress=False)
    chebyshev(family, interval, tol=None, *, mass=None, near=None, count=None, within=None,
        lowest=None, highest=None, branches=None, precision="f64", degree=None,
        method="collocation", left=False, values_only=False, hermitian=None, budget=None,
        memory_limit=None, progress=False)
    load(path, family=None, mass=None) parameters(count) Family(matrix)
    Error(message, kind="InvalidArgument") InputError(message, kind="InvalidArgument")
    Estimate(value, error) VarianceShares(alone, total) Samples(values, outside)
    BranchPoint(mu, eigenvalue, order, branches) Event(mu, branch, value, direction, error)
    ExceptionalPoint(mu, eigenvalue, error, positions=None, puiseux=None)
    Group(positions, sum, subspace, defective) Expectation(count, values, coefficients=None)
""" + " ".join(f"{name}(x, /)" for name in FUNCTIONS)

# A name without brackets is a property.
ARITHMETIC = """
    __add__(other) __sub__(other) __mul__(other) __truediv__(other) __pow__(other) __matmul__(other)
    __radd__(other) __rsub__(other) __rmul__(other) __rtruediv__(other) __rpow__(other)
    __rmatmul__(other) __pos__() __neg__() __repr__() conj()
    __array_ufunc__(ufunc, method, *inputs, **options)
"""
RESULT = "precision save(path) __len__() __repr__()"
ONE_PARAMETER = f"""{RESULT} positions infinite_count errors
    __call__(mu, *, branches=None, extrapolate=False)
    derivative(mu, order=1, *, branches=None, extrapolate=False)
    vectors(mu, derivative=0, *, branches=None, extrapolate=False)
    left_vectors(mu, *, branches=None) condition(mu, *, branches=None) projector(mu, branches=None)
    expectation(operator, *, branches=None) error_at(mu, *, branches=None)
    residual(mu, *, branches=None) rayleigh_quotient(mu, *, branches=None)
    crossings(first, second, interval=None) least_gap(first, second, interval=None)
    stability_changes(interval=None) stability_events(interval=None, *, branches=None)
    meetings(curve, part="real", interval=None, *, branches=None)
    extrema(part="real", interval=None, *, branches=None)
    sample(draws, *, branches=None, extrapolate=False)
    plot(ax=None, *, kind=None, interval=None, branches=None, events=True)
"""
SEVERAL_PARAMETERS = f"""{RESULT}
    __call__(*point, branches=None) gradient(*point, branches=None) error_at(*point, branches=None)
    vectors(*point, branches=None) left_vectors(*point, branches=None)
    berry_curvature(*point, branches=None) quantum_metric(*point, branches=None)
    sample(*draws, branches=None) variance_shares(*draws, branches=None)
    expectation(operator, *, branches=None)
    plot(ax=None, *, kind="real", ranges=None, branches=None)
"""
MEMBERS = {
    "Formula": f"{ARITHMETIC} __float__()",
    "Family": f"{ARITHMETIC} T H along(*path) __call__(*point, lam=None)",
    "Series": f"""{ONE_PARAMETER} center order coefficients vector_coefficients vector_errors radius
        useful_order computed_in groups estimate(mu, *, branches=None) pade(mu, *, branches=None)
        exceptional_points(order=2)""",
    "Curves": f"""{ONE_PARAMETER} interval error branch_points gaps pieces degree solves
        galerkin_outcomes""",
    "MultiSeries": f"""{SEVERAL_PARAMETERS} center order coefficients errors vector_coefficients
        groups coefficient(*powers, branches=None) hessian(*, branches=None) effective(branch)
        effective_basis(branch) exceptional_points(order=3)""",
    "Sheets": f"{SEVERAL_PARAMETERS} ranges error solves",
    "Expectation": "coefficients __call__(*point) __len__() __repr__()",
    "Samples": "mean variance quantile(probability) __repr__()",
}
BASES = {
    "Error": [Exception],
    "InputError": [ep.Error, ValueError],
    "AccuracyWarning": [UserWarning],
    "Estimate": [tuple],
    "VarianceShares": [tuple],
}
#: The fields are the parameters in `CALLS`. True stands for equality by value.
DATACLASSES = {
    "BranchPoint": True,
    "Event": True,
    "ExceptionalPoint": True,
    "Group": False,
    "Samples": False,
}


def entries(text: str) -> dict[str, list[Parameter] | None]:
    def parsed(brackets: str) -> list[Parameter]:
        namespace: dict[str, Any] = {}
        exec(f"def stub{brackets}: ...", namespace)
        return parameters(namespace["stub"])

    found = re.findall(r"(\w+)(\([^)]*\))?", text)
    return {name: parsed(brackets) if brackets else None for name, brackets in found}


def parameters(function: Any) -> list[Parameter]:
    found = inspect.signature(function).parameters.values()
    return [x.replace(annotation=Parameter.empty) for x in found]


def assert_extends(now: list[Parameter], released: list[Parameter]) -> None:
    old = {x.name: x for x in released}
    assert [(x.name, x.kind) for x in now if x.name in old] == [(x.name, x.kind) for x in released]
    by_position = [x.name for x in released if x.kind < Parameter.KEYWORD_ONLY]
    assert [x.name for x in now[: len(by_position)]] == by_position
    for x in now:
        if x.name not in old:
            assert x.default is not x.empty or x.kind in (x.VAR_POSITIONAL, x.VAR_KEYWORD), x
        elif old[x.name].default is not x.empty:
            # As text, since 0 == False.
            assert str(x) == str(old[x.name])


def test_names() -> None:
    names = {*VALUES, *entries(CALLS), *MEMBERS, *BASES}
    assert names - set(ep.__all__) == names - set(dir(ep)) == set()
    assert [name for name, kind in VALUES.items() if not isinstance(getattr(ep, name), kind)] == []
    assert {"f32", "f64", "dd"} <= set(ep.precisions)
    assert [getattr(ep, name).__name__ for name in FUNCTIONS] == FUNCTIONS
    assert ep.Error("why", "NotSquare").kind == "NotSquare"


@pytest.mark.parametrize("name", entries(CALLS))
def test_calls(name: str) -> None:
    assert_extends(parameters(getattr(ep, name)), entries(CALLS)[name])


@pytest.mark.parametrize(
    ("owner", "name"), [(owner, name) for owner, text in MEMBERS.items() for name in entries(text)]
)
def test_members(owner: str, name: str) -> None:
    member, released = inspect.getattr_static(getattr(ep, owner), name), entries(MEMBERS[owner])
    if released[name] is None:
        assert isinstance(member, property | cached_property)
    else:
        assert inspect.isfunction(member)
        assert_extends(parameters(member)[1:], released[name])


@pytest.mark.parametrize("name", BASES)
def test_bases(name: str) -> None:
    assert set(BASES[name]) <= set(getattr(ep, name).__mro__)


@pytest.mark.parametrize("name", ["Estimate", "VarianceShares"])
def test_tuples_keep_their_length(name: str) -> None:
    """Even an optional field would break `value, error = …`."""
    assert getattr(ep, name)._fields == tuple(x.name for x in entries(CALLS)[name])


@pytest.mark.parametrize("name", DATACLASSES)
def test_dataclasses(name: str) -> None:
    kind, names = getattr(ep, name), tuple(x.name for x in entries(CALLS)[name])
    assert tuple(x.name for x in dataclasses.fields(kind))[: len(names)] == names
    assert kind.__match_args__[: len(names)] == names
    assert len({kind(*names), kind(*names)}) == (1 if DATACLASSES[name] else 2)


@pytest.mark.parametrize("name", ["Formula", "Family", "Series", "Curves", "MultiSeries", "Sheets"])
def test_hashable(name: str) -> None:
    """Defining `==` takes the hash away."""
    assert getattr(ep, name).__hash__ is not None
