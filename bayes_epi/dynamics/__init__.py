"""One step function as a NumPy simulator, a compiled kernel and a PyTensor graph."""

from bayes_epi.dynamics.system import Dynamics, Values

__all__ = ["Dynamics", "Values"]
