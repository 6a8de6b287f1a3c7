"""Compare a compiled density with its PyMC model, and with finite differences."""

import numpy as np

from bayes_epi.inference.density.compiled import Density
from bayes_epi.inference.sampling.laplace import whiten
from bayes_epi.modelling.binding import bind
from bayes_epi.modelling.observation.calendar import WEEKDAY_BASIS


def natural(density, x, region=0):
    """Return the PyMC model's free variables at these coordinates."""
    values = density.values(x)[1][region]
    for o in density.bound_models[region][0].observed:
        if o.weekday:
            logs = np.log(values.pop(f"weekday_{o.series}"))
            values[f"weekday_{o.series}_contrasts"] = logs @ WEEKDAY_BASIS / o.weekday
    return values


def differences(function, x, step=1e-6):
    return np.array(
        [(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))]
    )


def log_jacobian(function, x):
    return np.linalg.slogdet(differences(function, x))[1]


def points(density, count=3):
    rng = np.random.default_rng(0)
    whitening = whiten(density, rng)
    return whitening(rng.normal(0, 0.5, (count, density.size)))


def assert_same_density(model, outbreak, engine="kernel"):
    import pytensor
    from pymc.model.transform.conditioning import remove_value_transforms

    density = Density([bind(model, outbreak)])
    built = remove_value_transforms(model.build(outbreak, engine=engine, plain=True))
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        logp = built.compile_logp(sum=False)  # uncompiled, it cannot add over 32 terms
    gaps = []
    for x in points(density):
        jacobian = log_jacobian(lambda z: np.hstack(list(natural(density, z).values())), x)
        gaps.append(density(x)[0] - sum(map(np.sum, logp(natural(density, x)))) - jacobian)
        slopes = differences(lambda z: density(z)[0], x, 1e-5)
        np.testing.assert_allclose(density(x)[1], slopes, rtol=1e-4, atol=1e-3)
    assert np.ptp(gaps) < 1e-4
