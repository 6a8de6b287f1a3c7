"""A system of difference or differential equations, and its simulators."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayes_epi.errors import InputError, nearest


class Values:
    """Named values that equations read as attributes: ``x.S``, ``p.gamma``."""

    def __init__(self, *sources: Mapping[str, Any], **values: Any) -> None:
        for source in (*sources, values):
            self.__dict__.update(source)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise InputError(f"The model has no value named {name!r}. {nearest(name, vars(self))}")


@dataclass(frozen=True)
class Dynamics:
    """The equations of an epidemic, written once.

    Parameters
    ----------
    step
        ``step(x, p)`` returns a dictionary with the next value of every state or, for an ODE, its
        derivative. ``x`` holds the states; ``p`` holds the parameters and the time ``p.t``.
    initial
        ``initial(p)`` returns a dictionary with every state at time zero.
    substeps
        Zero for difference equations. For an ODE, the Runge–Kutta steps per unit of time.
    flows
        States of an ODE that restart from zero in each unit of time, such as daily deaths.
    inputs
        Names in ``p`` whose value changes with each step. Value ``t`` drives step ``t`` to
        ``t + 1``.
    """

    step: Callable[[Values, Values], Mapping[str, Any]]
    initial: Callable[[Values], Mapping[str, Any]]
    substeps: int = 0
    flows: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("flows", "inputs"):
            object.__setattr__(self, name, tuple(getattr(self, name)))

    def simulate(
        self,
        values: Mapping[str, Any],
        steps: int,
        *,
        state: Mapping[str, Any] | None = None,
        start: int = 0,
        engine: Literal["kernel", "numpy"] = "kernel",
    ) -> dict[str, np.ndarray]:
        """Return each state at times ``start`` to ``start + steps``, along the last axis.

        Values may be arrays of draws, which broadcast together; inputs have time as a further,
        last axis. ``state`` replaces the initial state.
        """
        state = self.initial(Values(values)) if state is None else state
        if engine == "kernel":
            from bayes_epi.dynamics.kernel import kernel

            return kernel(self).simulate(values, state, steps, start, self.substeps)
        rows = [dict(state)]
        for k in range(steps):
            now = {name: np.asarray(values[name])[..., k] for name in self.inputs}
            rows.append(self._advance(rows[-1], {**values, **now}, start + k))
        shape = np.broadcast_shapes(*(np.shape(value) for value in rows[-1].values()))
        return {
            name: np.stack([np.broadcast_to(row[name], shape) for row in rows], -1, dtype=float)
            for name in state
        }

    def _advance(self, x: Mapping[str, Any], values: Mapping[str, Any], t: Any) -> dict[str, Any]:
        """Move the state one unit of time on, in whichever backend the values belong to."""
        if not self.substeps:
            return dict(self.step(Values(x), Values(values, t=t)))
        h = 1 / self.substeps
        x = {name: 0 * value if name in self.flows else value for name, value in x.items()}

        def slope(k: Mapping[str, Any], lead: float, now: Any) -> Mapping[str, Any]:
            ahead = {name: x[name] + lead * k[name] for name in x}
            return self.step(Values(ahead), Values(values, t=now + lead))

        for substep in range(self.substeps):
            now = t + substep * h
            k1 = self.step(Values(x), Values(values, t=now))
            k2 = slope(k1, h / 2, now)
            k3 = slope(k2, h / 2, now)
            k4 = slope(k3, h, now)
            x = {s: x[s] + h / 6 * (k1[s] + 2 * k2[s] + 2 * k3[s] + k4[s]) for s in x}
        return dict(x)
