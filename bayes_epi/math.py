"""Mathematical functions that work alike on numbers, NumPy arrays, SymPy and PyTensor.

Write a model's equations with these and with ``+ - * / **``. The one function then serves the
simulator, the PyMC graph and the compiled kernel.
"""

from importlib import import_module
from typing import Any

import numpy as np
import scipy

__all__ = [
    "cos",
    "exp",
    "expm1",
    "log",
    "log1p",
    "maximum",
    "minimum",
    "sigmoid",
    "sin",
    "softplus",
    "sqrt",
    "where",
]

_BACKENDS = {
    "sympy": "bayes_epi.dynamics.symbolic",
    "pytensor": "bayes_epi.dynamics.tensor",
}


def _numeric_normal_mass(lower: Any, upper: Any) -> Any:
    flip = lower + upper > 0  # the left tail keeps its precision
    low = scipy.special.log_ndtr(np.where(flip, -upper, lower))
    high = scipy.special.log_ndtr(np.where(flip, -lower, upper))
    return high + np.log(-np.expm1(low - high))


_NUMERIC: dict[str, Any] = {
    "sigmoid": lambda x: scipy.special.expit(x),
    "softplus": lambda x: np.logaddexp(0, x),
    "lgamma": lambda x: scipy.special.gammaln(x),
    "log_normal_mass": _numeric_normal_mass,
}


def _apply(name: str, *arguments: Any) -> Any:
    for argument in arguments:
        for kind in type(argument).__mro__:
            if backend := _BACKENDS.get(kind.__module__.partition(".")[0]):
                return import_module(backend).FUNCTIONS[name](*arguments)
    return (_NUMERIC.get(name) or getattr(np, name))(*arguments)


def exp(x: Any) -> Any:
    """The exponential."""
    return _apply("exp", x)


def expm1(x: Any) -> Any:
    """``exp(x) - 1``, accurate for small ``x``."""
    return _apply("expm1", x)


def log(x: Any) -> Any:
    """The natural logarithm."""
    return _apply("log", x)


def log1p(x: Any) -> Any:
    """``log(1 + x)``, accurate for small ``x``."""
    return _apply("log1p", x)


def sqrt(x: Any) -> Any:
    """The square root."""
    return _apply("sqrt", x)


def sin(x: Any) -> Any:
    """The sine."""
    return _apply("sin", x)


def cos(x: Any) -> Any:
    """The cosine."""
    return _apply("cos", x)


def sigmoid(x: Any) -> Any:
    """The logistic function, ``1 / (1 + exp(-x))``."""
    return _apply("sigmoid", x)


def softplus(x: Any) -> Any:
    """``log(1 + exp(x))``: a smooth ``maximum(x, 0)``."""
    return _apply("softplus", x)


def minimum(a: Any, b: Any) -> Any:
    """The smaller of two values."""
    return _apply("minimum", a, b)


def maximum(a: Any, b: Any) -> Any:
    """The larger of two values."""
    return _apply("maximum", a, b)


def where(condition: Any, a: Any, b: Any) -> Any:
    """``a`` where a comparison such as ``p.t < 10`` holds, otherwise ``b``."""
    return _apply("where", condition, a, b)


def lgamma(x: Any) -> Any:
    """The logarithm of the gamma function."""
    return _apply("lgamma", x)


def log_normal_mass(lower: Any, upper: Any) -> Any:
    """The log probability that a standard normal falls between two finite bounds."""
    return _apply("log_normal_mass", lower, upper)
