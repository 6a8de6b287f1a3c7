"""Trace plain functions with SymPy, and print them and their adjoints as straight-line code."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from math import pi, sqrt
from typing import Any

import sympy
from sympy.printing.pycode import PythonCodePrinter

from bayes_epi.errors import InputError


def _primitive(name: str, partials: Callable[..., tuple[Any, ...]] | None = None) -> Any:
    """Declare a function that ``special.py`` or ``math`` computes, with its partial derivatives."""

    def fdiff(self: Any, argindex: int = 1) -> Any:
        assert partials is not None
        return sympy.sympify(partials(self, *self.args)[argindex - 1])

    return type(name, (sympy.Function,), {"fdiff": fdiff, "is_real": True, "is_special": True})


_select: Any = _primitive(
    "select", lambda _, c, a, b: (0, _select(c, 1.0, 0.0), _select(c, 0.0, 1.0))
)
_sigmoid = _primitive("sigmoid", lambda f, x: (f * (1 - f),))
_digamma = _primitive("digamma")


def _where(condition: Any, a: Any, b: Any) -> Any:
    if condition in (True, False):
        return a if condition else b
    if condition.rel_op in ("<", ">"):
        return _select(condition.gts - condition.lts, a, b)
    return _select(condition.lts - condition.gts, b, a)


def _normal_over(log_mass: Any, x: Any) -> Any:
    return sympy.exp(-x * x / 2 - log_mass) / sqrt(2 * pi)


FUNCTIONS = {
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": _primitive("sqrt", lambda f, x: (0.5 / f,)),
    "sin": sympy.sin,
    "cos": sympy.cos,
    "expm1": _primitive("expm1", lambda f, x: (f + 1,)),
    "log1p": _primitive("log1p", lambda _, x: (1 / (1 + x),)),
    "sigmoid": _sigmoid,
    "softplus": _primitive("softplus", lambda _, x: (_sigmoid(x),)),
    "lgamma": _primitive("lgamma", lambda _, x: (_digamma(x),)),
    "minimum": lambda a, b: _select(a - b, b, a),
    "maximum": lambda a, b: _select(a - b, a, b),
    "where": _where,
    "log_normal_mass": _primitive(
        "log_normal_mass", lambda f, a, b: (-_normal_over(f, a), _normal_over(f, b))
    ),
}


class _Printer(PythonCodePrinter):
    def _print(self, expr: Any, **settings: Any) -> str:
        if getattr(expr, "is_special", False):
            return f"{type(expr).__name__}({', '.join(map(self._print, expr.args))})"
        if isinstance(expr, sympy.Number):  # floats throughout, so numba compiles one signature
            return repr(float(expr))
        return super()._print(expr, **settings)

    def _print_Pow(self, expr: Any, rational: bool = False) -> str:
        if expr.exp.is_Integer and abs(expr.exp) <= 4:  # multiplication is cheaper than pow
            product = "*".join([f"({self._print(expr.base)})"] * abs(int(expr.exp)))
            return f"({product})" if expr.exp > 0 else f"(1.0/({product}))"
        return super()._print_Pow(expr, rational)


def symbol(name: str) -> Any:
    """Return the real symbol that generated code calls ``name``."""
    return sympy.Symbol(name, real=True)


def traced(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a model's function on symbols; if it cannot be traced, say what to change."""
    try:
        return function(*arguments)
    except (TypeError, AttributeError, IndexError) as error:
        if "truth value" in str(error):
            cure = "Replace `if`, `min` and `max` by bayes_epi.math.where, minimum and maximum"
        elif "subscriptable" in str(error):
            cure = "Read states and parameters as attributes: x.S, p.gamma"
        else:
            cure = (
                "Use + - * / ** and the functions of bayes_epi.math, such as bayes_epi.math.exp, "
                "in place of those of NumPy and math"
            )
        name = getattr(function, "__name__", "the function")
        reason = str(error).partition("\n")[0]
        raise InputError(f"Cannot trace {name!r} ({reason}). {cure}.") from error


class Program:
    """A list of single operations, in which every repeated subexpression appears once.

    In a loop, operations that read only the ``steady`` symbols need not run at every turn.
    """

    def __init__(self, prefix: str, steady: Collection[Any] = ()) -> None:
        self._prefix, self._steady = prefix, set(steady)
        self._names: dict[Any, Any] = {}
        self._seen: dict[Any, Any] = {}
        self._print = _Printer({"fully_qualified_modules": False}).doprint

    def let(self, expression: Any) -> Any:
        """Add the operations of an expression, and return the symbol or number of its value."""
        expression = sympy.sympify(expression, strict=True)
        if expression.is_number and not expression.atoms(sympy.Function):
            return expression
        if expression.is_Atom:
            return expression
        if expression not in self._seen:
            operation = expression.func(*map(self.let, expression.args))
            fresh = symbol(f"{self._prefix}{len(self._names)}")
            self._seen[expression] = self._names.setdefault(operation, fresh)
            if self._steady and operation.free_symbols <= self._steady:
                self._steady.add(self._seen[expression])
        return self._seen[expression]

    def code(self, expression: Any) -> str:
        """Add an expression, and return the code that names its value."""
        return self._print(self.let(expression))

    def forward(self, steady: bool = False) -> str:
        """Return the code of the steady operations, or of the rest. `adjoint` adds steady ones."""
        return "\n".join(
            f"{name} = {self._print(operation)}"
            for operation, name in self._names.items()
            if (name in self._steady) == steady
        )

    def adjoint(self, seeds: Collection[tuple[Any, str]], targets: Mapping[Any, str]) -> str:
        """Return reverse-mode code, to be run after ``forward``.

        ``seeds`` pairs each output with the code of its adjoint. ``targets`` maps each input to
        the start of a statement, such as ``"total +="``, that receives its adjoint.
        """
        terms = defaultdict(list)
        for output, adjoint in seeds:
            terms[self.let(output)].append(adjoint)
        active = set(targets)
        for operation, name in self._names.items():
            if operation.free_symbols & active:
                active.add(name)
        lines = []
        for operation, name in reversed(list(self._names.items())):
            if name not in active or not terms[name]:
                continue
            lines.append(f"d_{name} = {' + '.join(terms[name])}")
            for argument in sorted(operation.free_symbols & active, key=str):
                partial = operation.diff(argument).xreplace({operation: name})
                if self._steady and partial.free_symbols <= self._steady:
                    partial = self.let(partial)
                if partial == 1:
                    terms[argument].append(f"d_{name}")
                elif partial != 0:
                    terms[argument].append(f"d_{name}*({self._print(partial)})")
        for source, statement in targets.items():
            if terms[source] or not statement.endswith("+="):
                lines.append(f"{statement} {' + '.join(terms[source]) or '0.0'}")
        return "\n".join(lines)
