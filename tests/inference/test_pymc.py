"""PyMC's own habits work on a built model, and give the posterior that `fit` gives."""

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from pymc.model_graph import ModelGraph
from scipy import stats

import bayes_epi as be
from bayes_epi import registry
from bayes_epi.inference.pymc.reparameterisation import STEP_SIZE_PADDING
from bayes_epi.inference.pymc.reparameterised import PYTHON

USUAL = {
    "buckman": ("buckman", "United States"),
    "chudik": ("chudik", "Hubei"),
    "hornstein": ("hornstein", "United Kingdom"),
    "stock": ("stock", "US one week"),
}


def built_in(name):
    return be.model(name, disease="COVID-19" if name == "renewal" else None)


def flat_function(built, outputs):
    """Return graphs of the value variables as a function of one vector, and a point."""
    shapes = [v.type.shape for v in built.value_vars]
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])
    function = pytensor.function(built.value_vars, outputs, mode=PYTHON, on_unused_input="ignore")

    def call(z):
        return function(*map(np.reshape, np.split(z, ends[:-1]), shapes))

    return call, np.random.default_rng(1).normal(0, 0.3, ends[-1])


def differences(function, z, step=1e-5):
    return np.array([function(z + h) - function(z - h) for h in step * np.eye(len(z))]) / (2 * step)


def assert_plain_density(built, compiled=True):
    """The sampler's density is plain PyMC's, times a Jacobian that is found by differences."""
    traced = {v.name: v for v in built.unobserved_value_vars}
    names = [rv.name for rv in built.free_RVs]
    natural, z = flat_function(built, [traced[name] for name in names])
    logp = flat_function(built, built.logp())[0]
    plain = remove_value_transforms(built).compile_logp(mode=PYTHON)
    assert (built._compiled() is not None) == compiled

    slopes = differences(lambda z: np.hstack(natural(z)), z)
    read = slopes.any(axis=1)
    assert (~read).sum() == STEP_SIZE_PADDING
    expected = plain(dict(zip(names, natural(z), strict=True))) + np.linalg.slogdet(slopes[read])[1]
    width = built._reparameterisation().width
    covariance = np.eye(STEP_SIZE_PADDING) - (1 - width**2) / STEP_SIZE_PADDING
    expected += stats.multivariate_normal(cov=covariance).logpdf(z[~read])
    assert logp(z) == pytest.approx(expected, abs=1e-3)


@pytest.fixture(scope="module")
def built(school):
    return school.model.build(school.outbreak)


@pytest.mark.parametrize(
    "name",
    [
        n if n == "sird" else pytest.param(n, marks=pytest.mark.slow)
        for n in sorted({*registry.model_names()} - {*registry.DIRECT})
    ],
)
def test_the_coordinates_change_no_posterior(name):
    assert_plain_density(built_in(name).build(built_in(name).simulate(seed=2)))


def test_the_user_s_terms_count_and_have_gradients(school):
    with school.model.build(school.outbreak) as built:
        bias = pm.HalfNormal("bias", 1)
        pm.Normal("audit", built["I"][5] * bias, 30, observed=280)
        pm.Potential("belief", -(built["R0"] ** 2))
    assert_plain_density(built)
    logp, z = flat_function(built, built.logp())
    gradient = flat_function(built, built.dlogp())[0]
    np.testing.assert_allclose(gradient(z), differences(logp, z), rtol=1e-4, atol=1e-5)

    # PyMC sends the compiled function to other processes.
    sent = cloudpickle.loads(cloudpickle.dumps((built.value_vars, built.logp())))
    point = built.initial_point(1)
    assert pytensor.function(*sent, mode=PYTHON)(**point) == built.compile_logp(mode=PYTHON)(point)


def test_pymc_s_own_nuts_gets_the_same_density(built):
    direct = built.logp_dlogp_function(ravel_inputs=True, mode=PYTHON)
    logp, z = flat_function(built, built.logp())
    value, gradient = direct(z, extra_vars={})
    assert value == pytest.approx(logp(z))
    np.testing.assert_allclose(gradient, differences(logp, z), rtol=1e-4, atol=1e-5)


def test_the_graph_is_the_generative_one(built):
    parents = ModelGraph(built).make_compute_graph()
    assert not any(parents[name] for name in ("beta", "gamma", "inverse_phi"))
    assert parents["R0"] == {"beta", "gamma"}
    with pm.do(built, {"gamma": 0.5}):
        drawn = pm.sample_prior_predictive(300, random_seed=1, compile_kwargs={"mode": PYTHON})
    beta = drawn.prior["beta"].values[0]
    assert stats.kstest(beta, stats.truncnorm(-2, np.inf, 2, 1).cdf).pvalue > 1e-3
    np.testing.assert_allclose(drawn.prior["R0"].values[0], beta / 0.5)


def test_changed_copies_are_adopted(built, school):
    counts = built.rvs_to_values[built["active"]].eval()
    changed = pm.observe(pm.do(built, {"beta": 1.6}), {"active": counts[::-1].copy()})
    assert_plain_density(built.adopt(changed))
    with built.copy() as copy:  # the user's variable now enters the equations
        hospital = pm.LogNormal("days_ill", 0.7, 0.2)
    assert_plain_density(built.adopt(pm.do(copy, {"gamma": 1 / hospital})), compiled=False)


def test_new_data_is_never_met_with_the_old_density(school):
    with school.model.build(school.outbreak) as built:
        old, point = built.compile_logp(mode=PYTHON), built.initial_point(1)
        pm.set_data({"population": 900.0})
    assert_plain_density(built)
    with pytest.raises(RuntimeError, match="compile it again"):
        old(point)


def test_a_fit_s_draws_are_enough_for_pymc_s_predictions(fit, outbreak):
    some = fit.idata.sel(chain=[0], draw=slice(4))
    with pm.do(fit.model.build(outbreak), {"contact": 1.0}):
        drawn = pm.sample_posterior_predictive(
            some, var_names=["weekday_deaths"], compile_kwargs={"mode": PYTHON}, progressbar=False
        )
    again = drawn.posterior_predictive["weekday_deaths"]
    np.testing.assert_allclose(again, some.posterior["weekday_deaths"], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({*registry.model_names()} - {*registry.DIRECT}))
def test_pymc_s_defaults_converge_to_the_fit(name, data_dir):
    model = built_in(name)
    outbreak = be.paper_data(*USUAL.get(name, ("fvj", "Germany")), data_dir)
    with model.build(outbreak):
        sampled = be.Fit.from_idata(pm.sample(random_seed=1, progressbar=False), model, outbreak)
    assert sampled.converged, sampled.diagnostics
    ours, theirs = model.fit(outbreak, seed=1).idata.posterior, sampled.idata.posterior
    for parameter in sampled.summary().index:
        for share in (0.1, 0.5, 0.9):
            below = (theirs[parameter] < ours[parameter].quantile(share)).mean()
            assert below == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / 400))


@pytest.mark.slow
def test_smc_gives_the_posterior_too(built, school):
    sampled = pm.sample_smc(2000, model=built, chains=1, random_seed=1, progressbar=False)
    exact = school.model.fit(school.outbreak, seed=1).idata.posterior["beta"].values
    assert sampled.posterior["beta"].values.mean() == pytest.approx(
        exact.mean(), abs=0.2 * exact.std()
    )
    assert sampled.posterior["beta"].values.std() == pytest.approx(exact.std(), rel=0.15)
