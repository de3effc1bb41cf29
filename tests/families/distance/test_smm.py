import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pygmm as pg
from pygmm import GmmError, smm
from tests.families.distance import models
from tests.families.distance.models import REGRESSOR, N, X, normal, normal_fit, powers, shocks


def location(theta, rng):
    return theta[0] + rng.standard_normal(N)


def results(fit):
    return [*fit.params, *fit.bse, pg.specTest(fit).statistic]


@pytest.mark.parametrize("nsim", [1, 4])
@pytest.mark.parametrize("options", [{}, {"vcov": "MDS"}, {"cluster": np.arange(N) // 5}])
def test_a_mean_has_the_errors_of_gmm_and_the_simulations(nsim, options):
    fit = smm(location, lambda x: x, X, [0], nsim=nsim, **options)
    exact = pg.gmm(lambda t, x: x - t[0], X, [0], optfct="gauss-newton", **options)
    assert fit.params.item() == pytest.approx(X.mean() - shocks(nsim).mean())
    assert fit.bse.item() == pytest.approx(exact.bse.item() * np.sqrt(1 + 1 / nsim))


def test_it_is_minimum_distance_with_the_simulations_variance():
    draws = shocks(2)

    def h(theta):
        return powers(theta[0] + theta[1] * draws.ravel()).mean(axis=0)

    vcov = 1.5 * np.cov(powers(X).T, ddof=0) / N
    for wmatrix in ("optimal", "diagonal", "ident"):
        by_hand = pg.minimum_distance(h, powers(X).mean(axis=0), [0, 1], vcov=vcov, wmatrix=wmatrix)
        assert_allclose(results(normal_fit(vcov="MDS", wmatrix=wmatrix)), results(by_hand), 1e-5)


def test_larger_simulated_samples_add_less():
    fit = smm(lambda t, rng: t[0] + rng.standard_normal(4 * N), lambda x: x, X, [0], vcov="iid")
    assert fit.bse.item() == pytest.approx(X.std() * np.sqrt((1 + 1 / 40) / N))


def test_a_median_has_its_textbook_error():
    """500 simulations give it to 3%."""
    fit = smm(location, lambda x: np.sort(x)[N // 2], X, [0], nsim=1)
    assert fit.bse.item() == pytest.approx(np.sqrt(2 * np.pi / 2 / N), rel=0.1)


def test_indirect_inference_does_not_trust_the_auxiliary_errors():
    """Bartlett's variance of an MA(1)'s autocorrelation is 1 − 3ρ² + 4ρ⁴, and not 1 − ρ²."""
    y = models.moving_average([0.5], np.random.default_rng(3))
    fit = smm(models.moving_average, lambda y: models.Autoregression(y, 1), y, [0], nsim=4)
    rho = fit.params.item() / (1 + fit.params.item() ** 2)
    error = pg.moment_table(fit).table["std.error"].item()
    assert error == pytest.approx(np.sqrt((1 - 3 * rho**2 + 4 * rho**4) / N), rel=0.1)
    assert "Indirect inference" in fit.met


def test_the_coefficients_of_lm_are_matched():
    def line(theta, rng):
        return theta["a"] + theta["b"] * REGRESSOR + rng.standard_normal(N)

    def regress(y):
        return pg.lm("y ~ x", {"y": y, "x": REGRESSOR})

    fit = smm(line, regress, X, {"a": 0, "b": 0}, nsim=1, vcov=regress(X).vcov)
    assert_allclose(fit.params, regress(X - shocks(1)[0]).params, rtol=1e-6)
    assert_allclose(fit.vcov, 2 * regress(X).vcov, rtol=1e-6)


def test_discrete_choices_converge_and_have_the_errors_of_the_exact_moments():
    """They share the regressor, whose own sampling error must not count."""
    y = models.choices([-0.5, 1], np.random.default_rng(4))
    fit = smm(models.choices, models.choice_moments, y, [2, -1], nsim=2, vcov="MDS")

    def g(theta, y):
        return models.choice_moments(y - stats.norm.cdf(theta[0] + theta[1] * REGRESSOR))

    exact = pg.evalGmm(g, y, fit.params, vcov="MDS")
    assert fit.converged
    assert_allclose(fit.bse, exact.bse * np.sqrt(1.5), rtol=0.1)
    assert (np.abs(fit.params - [-0.5, 1]) < 3 * fit.bse).all()
    assert "steps or kinks" in str(fit.summary())


def test_jumps_beside_a_slope_are_not_missed():
    """The tangent of E[y 1(y > 1)] by the mean, P(y > 1), leaves out the density at 1."""
    fit = smm(location, lambda y: y * (y > 1), location([1], np.random.default_rng(5)), [0], nsim=2)
    mu = fit.params.item()
    assert -fit.G.iloc[0, 0] == pytest.approx(stats.norm.cdf(mu - 1) + stats.norm.pdf(mu - 1), 0.05)


def test_units_start_and_row_order_do_not_matter():
    options = {"moments": models.deciles, "vcov_nsim": 40, "nsim": 1}
    fit = normal_fit(**options)
    options["moments"] = lambda x: models.deciles(x) * [1e6, 1, 1e-6] + [0, 100, 0]
    other = normal_fit(x=X[::-1], t0=[30, 0], **options)
    assert_allclose(results(other), results(fit), rtol=1e-4)
    assert_allclose(
        results(normal_fit(x=X[::-1], vcov="MDS")), results(normal_fit(vcov="MDS")), 1e-6
    )


@pytest.mark.parametrize("failure", [lambda: 1 / 0, lambda: np.full(N, np.nan), lambda: None])
def test_a_failure_at_some_theta_does_not_end_the_search(failure):
    clean = normal_fit()
    on_the_way = clean.path.iloc[1].to_numpy()
    fit = normal_fit(lambda t, rng: failure() if np.allclose(t, on_the_way) else normal(t, rng))
    assert_allclose(results(fit), results(clean), rtol=1e-5)
    assert len(fit.failures) == 1
    assert "failed at 1 trial value" in str(fit.summary())


def test_labelled_statistics_are_matched_by_label():
    def shuffled(x):
        return pd.Series({"mean": x.mean(), "sd": x.std()}).sort_values()

    fit = normal_fit(moments=shuffled, t0=[5, 1], nsim=1, vcov=np.eye(2))
    draws = shocks(1)
    sigma = X.std() / draws.std()
    assert_allclose(fit.params, [X.mean() - sigma * draws.mean(), sigma], rtol=1e-6)


def test_narrow_integers_do_not_wrap_and_the_data_stay():
    def squares(x):
        x *= x
        return x

    x = np.round(10 * X).astype(np.int8)
    fit = smm(lambda t, rng: t[0] * rng.standard_normal(N), squares, x, [5], nsim=1)
    assert pg.moment_table(fit).table["data"].item() == pytest.approx(
        np.mean(np.round(10 * X) ** 2)
    )
    assert (x == np.round(10 * X)).all()


def test_constraints_and_tests_agree():
    fit, held = normal_fit(), normal_fit(eqConst={"sigma": 2})
    rise = pg.specTest(held).statistic - pg.specTest(fit).statistic
    assert pg.lr_test(fit, "sigma = 2").statistic == pytest.approx(rise, rel=1e-6)
    assert normal_fit(restrict="sigma^2 = 4").params["mu"] == pytest.approx(held.params["mu"])


def test_fixed_parameters_need_no_moments():
    fit = normal_fit(moments=lambda x: x, eqConst={"sigma": 2})
    assert fit.params.item() == pytest.approx(X.mean() - 2 * shocks(2).mean())


def test_a_fit_of_lambdas_pickles_and_notices_a_changed_simulator():
    scale = [1]
    fit = normal_fit(lambda t, rng: scale[0] * normal(t, rng), lambda x: powers(x))
    copy, expected = pickle.loads(pickle.dumps(fit)), pg.lr_test(fit, "mu = 1").statistic
    scale[0] = 2
    assert pg.lr_test(copy, "mu = 1").statistic == expected
    with pytest.raises(GmmError, match="no longer gives"):
        pg.lr_test(fit, "mu = 1")


R_SIMULATOR = "function(theta) data.frame(y = theta['mu'] + rnorm(50))"


def test_r_simulators_draw_as_r_does(r):
    data = pd.DataFrame({"y": X[:50]})
    noise = r("mean(sapply(0:2, function(j) { set.seed(1e9 + 1e5 * 7 + j); rnorm(50) }))")
    pg.r.set_seed(1)
    simulate, moments = pg.r.function(R_SIMULATOR), pg.r.function("function(d) cbind(y = d$y)")
    fit = smm(simulate, moments, data, {"mu": 0}, nsim=3, seed=7)
    assert fit.params.item() == pytest.approx(data.y.mean() - noise)
    assert list(fit.G.index) == ["y"]
    assert pg.r.runif(1) == pytest.approx(0.2655087)  # the user's stream has not moved
    script = f"""d <- data.frame(y = c({", ".join(map(str, data.y))}))
        estimate <- coef(smm({R_SIMULATOR}, function(d) lm(y ~ 1, d), d, c(mu = 0),
            nsim = 3, seed = 7, vcov = matrix(1)))"""
    assert pg.r.source(script)["estimate"].item() == pytest.approx(fit.params.item())


@pytest.mark.live
def test_intervals_and_j_hold_their_level_with_one_simulation():
    """Without its variance, the t ratios' would be 2 and J's mean 2. Each limit is 3 errors."""
    ratios, js = [], []
    for seed in range(150):
        x = normal([1, 2], np.random.default_rng(seed))
        options = {"nsim": 1, "seed": seed, "vcov": "MDS"}
        fit = normal_fit(normal, lambda x: np.column_stack([x, x**2, np.abs(x)]), x, **options)
        ratios.append((fit.params - [1, 2]) / fit.bse)
        js.append(pg.specTest(fit).statistic)
    assert_allclose(
        [*np.mean(np.square(ratios), axis=0), np.mean(js)], 1, atol=3 * np.sqrt(2 / 150)
    )


def test_a_stream_starts_afresh_even_after_it_has_spawned():
    fit = smm(lambda t, rng: location(t, rng.spawn(1)[0]), np.mean, X, [0], nsim=1, vcov=[[1]])
    assert fit.G.iloc[0, 0] == pytest.approx(-1)


OWN = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"simulate": lambda t, rng: normal(t, OWN)}, "draws from elsewhere"),
        ({"simulate": lambda t, rng: normal(t, OWN), "t0": [0, 0]}, "draws from elsewhere"),
        ({"simulate": lambda t, rng: normal(t, rng) + OWN.random()}, "draws from elsewhere"),
        ({"simulate": lambda t, rng: normal(t, np.random.default_rng(1))}, "on every stream"),
        ({"simulate": pg.r.function("function(t) { set.seed(1); rnorm(300) }")}, "every stream"),
        ({"simulate": lambda t, rng: None}, "simulate returned None"),
        ({"simulate": lambda t, rng: np.log(normal(t, rng))}, "At t0, the simulated moments are"),
        ({"simulate": lambda theta: theta}, r"function of \(theta, rng\)"),
        ({"simulate": 1}, "simulate must be a function"),
        ({"moments": lambda x: powers(x).T}, "transposed"),
        ({"moments": lambda x: np.cov(powers(x).T)}, "table of statistics"),
        ({"moments": lambda x: x}, "order condition"),
        ({"moments": lambda x: powers(x)[:, [0, 1, 1]], "vcov": "MDS"}, "singular"),
        ({"moments": lambda x: [x.mean(), x.std(), 1], "vcov_nsim": 9}, "'m3' is zero"),
        ({"moments": models.deciles, "vcov_nsim": 3}, "too few"),
        ({"x": np.r_[X, np.nan]}, "The data's moments are NaN"),
        ({"nsim": 0}, "nsim must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"cache": 3}, "cache must be"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(GmmError, match=message):
        normal_fit(**changes)


def test_idle_arguments_and_few_clusters_warn():
    with pytest.warns(pg.GmmWarning, match="'vcov' and 'bw' have no effect"):
        smm(location, np.mean, X, [0], nsim=1, vcov="MDS", bw=2, vcov_nsim=9)
    with pytest.warns(pg.GmmWarning, match="only 6 clusters"):
        normal_fit(cluster=np.arange(N) % 6)


def test_walds_test_of_simulated_choices_is_the_square_of_the_t_ratio():
    y = models.choices([0, 1], np.random.default_rng(3))
    fit = smm(models.choices, models.choice_moments, y, {"a": 0, "b": 1}, nsim=1, vcov="MDS")
    assert pg.wald_test(fit, "b = 0").statistic == pytest.approx((fit.params.b / fit.bse.b) ** 2)


@pytest.mark.live
def test_a_search_that_ends_where_the_simulator_fails_warns():
    def narrow(theta, rng):
        return normal(theta, rng) * (1 if theta[1] < 1.6 else np.nan)

    with pytest.warns(pg.ConvergenceWarning, match="'sigma' ended on a bound or an edge"):
        assert not normal_fit(narrow, nsim=1, vcov="MDS").converged
