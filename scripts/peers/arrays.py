"""The two log densities on arrays, for JAX and PyTensor alike. They mirror the Stan programs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayes_epi.dynamics import Values


class Backend(NamedTuple):
    """An array library. ``scan(step, first, inputs, constants)`` repeats
    ``step(input, states, constants) -> (states, output)`` and stacks the outputs."""

    xp: Any
    scan: Callable[..., Any]
    sigmoid: Callable[[Any], Any]
    softplus: Callable[[Any], Any]
    erfc: Callable[[Any], Any]


def _normal(values: list[Any], d: Values, xp: Any) -> Any:
    return -xp.sum(((xp.stack(values) - d.prior_centre) / d.prior_scale) ** 2) / 2


def _reports(daily: Any, contrasts: Any, sigma: Any, d: Values, b: Backend) -> Any:
    """Daily deaths with weekday multipliers, reported in spans, with rounded log-normal errors."""
    xp, times = b.xp, np.arange(1, d.steps + 1)
    raw = xp.exp(xp.dot(d.week, contrasts))
    covers = 1.0 * ((d.first[:, None] <= times) & (times <= d.last[:, None]))
    expected = xp.dot(covers, daily * (raw / raw.mean())[d.weekday - 1]) + 1e-9
    spread = xp.log1p(xp.expm1(sigma**2) / d.days + 1 / expected)
    distance, scale = xp.abs(d.bin_middle - xp.log(expected) + spread / 2), xp.sqrt(2 * spread)
    mass = b.erfc((distance - d.bin_half) / scale) - b.erfc((distance + d.bin_half) / scale)
    return xp.log(mass).sum() - (contrasts**2).sum() / 2


def fvj(z: Any, d: Values, b: Backend) -> Any:
    """The SIRD model of Fernández-Villaverde and Jones."""
    xp, exp, log = b.xp, b.xp.exp, b.xp.log
    decay, (gamma, theta, delta, eta) = exp(z[0]), (b.sigmoid(z[i]) for i in range(1, 5))

    depleted = 0.8 - 0.1 * b.softplus(8 - 6 * d.dead_share * d.death_factor / delta)
    wanted, ratio = 1 + 0.1 * z[6] / gamma, exp(z[7] + 1.5)
    bent = 0.15 * b.softplus(wanted / 0.15)
    Rstar = bent / (1 - depleted) / (1 + (ratio - 1) * exp(-decay * (d.middle - d.anchor)))
    R0 = ratio * Rstar
    excess = gamma * (R0 - Rstar) * exp(decay * d.anchor)
    once, twice = (-xp.expm1(-k * decay * d.middle) / (k * decay) for k in (1, 2))
    growth = gamma * (Rstar - 1) * d.middle + excess * once
    growth -= 0.4 * excess**2 * twice / xp.sqrt(1 + 0.3 * excess**2)
    growth -= 6 * depleted * gamma * (Rstar + R0 * exp(-decay * (d.middle - 8)))
    log_I0 = z[8] - growth + log(d.daily * d.death_factor / (delta * gamma))
    total = log(b.sigmoid(wanted / 0.15) / (gamma * bent) * eta * (1 - eta))
    total += _normal([z[0], z[1], z[2], z[3], z[5], log(R0), log(Rstar), log_I0], d, xp)

    def step(rate: Any, x: list[Any], p: list[Any]) -> tuple[list[Any], Any]:
        (S, I, R), (gamma, theta) = x, p
        infections = S * xp.minimum(rate * I, 1.0)
        return [S - infections, I + infections - gamma * I, R + gamma * I - theta * R], R

    Rt = Rstar + (R0 - Rstar) * exp(-decay * (np.arange(d.steps) - d.anchor))
    infected = xp.minimum(exp(log_I0) * (1 + eta), d.population)
    first = [d.population - infected, infected / (1 + eta), infected * eta / (1 + eta)]
    resolving = b.scan(step, first, d.contact * gamma / d.population * Rt, [gamma, theta])
    return total + _reports(delta * theta / d.death_factor * resolving, z[9:], exp(z[5]), d, b)


def hornstein(z: Any, d: Values, b: Backend) -> Any:
    """Hornstein's ODE. Without tracing and testing six states determine deaths."""
    xp, exp, log = b.xp, b.xp.exp, b.xp.log
    shares = [b.sigmoid(z[i]) for i in (1, 2, 3, 8, 9)]
    *quarantines, omega, eta = shares
    phi, beta, gamma, infectiousness = (exp(z[i]) for i in range(4, 8))
    death_rate, death_rate_icu, gamma_icu, sigma = (exp(z[i]) for i in range(10, 14))
    silent, ill, icu = beta + gamma, gamma + death_rate, gamma_icu + death_rate_icu
    critical, sources = omega * eta, [infectiousness * (1 - q) for q in quarantines]
    onsets = [beta * (1 - omega), beta * (omega - critical), beta * critical]

    def growing(rate: Any) -> tuple[Any, Any, Any]:
        """Return α, the generation time and deaths per infection at a rate of growth."""
        spread = sources[0] * beta / (ill + rate)
        dying = critical * death_rate_icu / (icu + rate)
        dying += (1 - critical) * death_rate / (ill + rate)
        return (
            (phi + rate) * (silent + rate) / (phi * (1 + spread)),
            1 / (phi + rate) + 1 / (silent + rate) + spread / (1 + spread) / (ill + rate),
            beta / (silent + rate) * dying,
        )

    g = d.usual_growth
    (alpha, generation, early), (steady, interval, fatality) = growing(g), growing(0.0)
    alpha0 = alpha * exp(0.1 * z[14] * generation)
    ratio = (1 + d.dead_share / fatality) * steady / alpha0 * exp(0.03 * (z[15] - 0.5) * interval)
    distancing = ratio / xp.sqrt(1 + ratio**2)
    deaths = (d.exposed_ratio + 1 + g / phi) / (generation * g) * phi / (phi + g) * early
    log_seed = log(d.dead_early / deaths) + z[16] - (g + 0.1 * z[14]) * d.turn
    total = log(generation * interval / (1 + ratio**2)) + sum(xp.log1p(-s) for s in shares)
    normals = [z[0], *map(log, quarantines), *(z[i] for i in range(4, 8)), log(omega), log(eta)]
    normals += [*(z[i] for i in range(10, 14)), log(alpha0), log(distancing), log_seed]
    total += _normal(normals, d, xp)

    def slope(alpha: Any, x: list[Any], p: list[Any]) -> tuple[list[Any], Any]:
        (S, E, I_A, I_S, H_B, H_I), (phi, silent, ill, icu, dying, dying_icu) = x, p[:6]
        infections = alpha * S * (I_A + p[6] * I_S + p[7] * H_B + p[8] * H_I)
        early = [-infections, infections - phi * E, phi * E - silent * I_A]
        late = [p[9] * I_A - ill * I_S, p[10] * I_A - ill * H_B, p[11] * I_A - icu * H_I]
        return early + late, dying * (I_S + H_B) + dying_icu * H_I

    def step(alphas: Any, x: list[Any], p: list[Any]) -> tuple[list[Any], Any]:
        h, y, after, dead = 1 / d.substeps, x, x, 0.0
        for at, weight, lead in ((0, 1, 0.5), (1, 2, 0.5), (1, 2, 1.0), (2, 1, 0.0)):
            k, dying = slope(alphas[at], y, p)
            y = [state + h * lead * change for state, change in zip(x, k, strict=True)]
            after = [s + h * weight / 6 * change for s, change in zip(after, k, strict=True)]
            dead += h * weight / 6 * dying
        return after, dead

    times = (np.arange(d.steps * d.substeps)[:, None] + [0, 0.5, 1]) / d.substeps
    u = xp.clip((times - z[0]) / d.phase_in + 0.5, 0.0, 1.0)
    alphas = alpha0 * (1 - (1 - distancing) * u * u * (3 - 2 * u))
    per_seed = 1 + d.exposed_ratio + d.symptomatic_ratio
    seed = xp.minimum(exp(log_seed), 1 / per_seed)
    first = [1 - per_seed * seed, *(seed * k for k in (d.exposed_ratio, 1, d.symptomatic_ratio))]
    rates = [phi, silent, ill, icu, death_rate, death_rate_icu, *sources, *onsets]
    dead = b.scan(step, [*first, xp.zeros(()), xp.zeros(())], alphas, rates)
    daily = d.population * dead.reshape((d.steps, d.substeps)).sum(axis=1)
    return total + _reports(daily, z[17:], sigma, d, b)
