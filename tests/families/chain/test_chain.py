import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import pygmm as pg
from pygmm import GmmError, chain, fitted, glm, lm, residuals
from tests.families.chain.samples import by_hand, control_function, control_function_moments, market
from tests.oracle.parity import assert_close

D = market()
FIRST = lm("price ~ cost + size", D)


@pytest.fixture(scope="module")
def fit():
    return control_function(D)


def on_fitted(a, d=D):
    return lm("y ~ p + size", d.assign(p=fitted(a)))


def test_it_is_the_sandwich_of_the_stacked_equations(fit):
    expected = by_hand(lambda theta: control_function_moments(theta, D), fit.joint_params)
    assert_close(fit.joint_vcov, expected, 1e-6)
    assert_close(fit.vcov, expected[3:, 3:], 1e-6)
    assert_close(pg.sandwich(fit), expected[3:, 3:], 1e-6)
    assert fit.params.equals(fit.steps[-1].params)
    assert fit.deviance == fit.steps[-1].deviance
    assert residuals(fit, "response").equals(residuals(fit.steps[-1], "response"))
    shown = pg.summary(fit)
    assert shown.uncorrected.equals(fit.steps[-1].bse)
    assert "Std. Error Uncorrected" in str(shown)


@pytest.mark.parametrize(
    "options",
    [{"vcov": "HAC"}, {"vcov": "HAC", "bw": 4, "prewhite": 0}, {"cluster": "shop"}],
    ids=str,
)
def test_hac_and_clusters_are_those_of_gmm(fit, options):
    start = fit.joint_params.to_numpy()
    stacked = pg.gmm(control_function_moments, D, start, optfct="gauss-newton", **options)
    assert_close(pg.update(fit, **options).joint_vcov, stacked.vcov, 1e-5)


def test_two_regressions_are_two_stage_least_squares():
    expected = pg.vcovHC(pg.tsls("y ~ price + size", "~ cost + size", D), type="HC0")
    assert_close(chain(FIRST, on_fitted).vcov, expected, 1e-8)


def test_the_sign_does_not_depend_on_who_made_a_step():
    nsw = pg.data("nsw")
    nsw = nsw.assign(y=nsw.re78 / 1000, before=nsw.re75 / 1000)
    x = np.column_stack([np.ones(len(nsw)), nsw[["age", "ed", "before"]]])
    t, y = nsw.treat.to_numpy(), nsw.y.to_numpy()

    def chances(theta):
        return 1 / (1 + np.exp(-x @ np.asarray(theta)))

    def scores(theta, x):
        return x * (t - chances(theta))[:, None]

    def terms(theta):
        return y * (t / chances(theta) - (1 - t) / (1 - chances(theta)))

    firsts = [
        glm("treat ~ age + ed + before", "binomial", nsw),
        pg.mle(lambda theta, x: np.log(np.abs(1 - t - chances(theta))), x, np.zeros(4)),
        pg.gmm(scores, x, np.zeros(4), vcov="MDS", optfct="gauss-newton"),
    ]
    for first in firsts:
        fit = chain(first, lambda a: lm("e ~ 1", {"e": terms(a.params)}))
        expected = by_hand(
            lambda b: np.column_stack([scores(b[:4], x), terms(b[:4]) - b[4]]), fit.joint_params
        )
        assert_allclose(fit.bse, np.sqrt(expected[4, 4]), rtol=1e-6)
        assert_allclose(fit.bse, 0.473129, atol=5e-7)  # as in geex and delicatessen


def test_heckmans_steps_use_different_rows():
    women = pg.data("PSID1976").sample(frac=1, random_state=0)
    works = (women.participation == "yes").to_numpy()

    def wages(a):
        ratio = norm.pdf(pg.predict(a)) / fitted(a)
        return lm("log(wage) ~ education + m", women.assign(m=ratio)[works])

    first = glm("participation ~ education + youngkids", "binomial(probit)", women, epsilon=1e-15)
    fit = chain(first, wages)

    def moments(theta):
        z, sign = first.x.to_numpy(), 2 * works - 1
        index = z @ theta[:3]
        x = np.column_stack([z[:, :2], norm.pdf(index) / norm.cdf(index)])
        errors = works * (np.log(np.where(works, women.wage, 1)) - x @ theta[3:])
        generalised = sign * norm.pdf(index) / norm.cdf(sign * index)
        return np.hstack([z * generalised[:, None], x * errors[:, None]])

    assert_close(fit.joint_vcov, by_hand(moments, fit.joint_params), 1e-5)
    assert (fit.n, fit.nobs) == (753, 428)


@pytest.mark.parametrize("writes", [False, True])
def test_three_steps_and_a_step_that_writes_into_its_data(writes):
    d = D.copy()

    def second(a):
        own = d if writes else d.copy()
        own["v"] = residuals(a)
        return lm("y ~ price + v", own)

    def third(a, b):
        return lm(
            "I(u * v * v) ~ 1", d.assign(u=fitted(b), **{} if writes else {"v": residuals(a)})
        )

    def moments(theta):
        z = FIRST.x.to_numpy()
        v = D.price.to_numpy() - z @ theta[:3]
        x = np.column_stack([z[:, 0], D.price, v])
        u = x @ theta[3:6]
        return np.column_stack([z * v[:, None], x * (D.y.values - u)[:, None], u * v**2 - theta[6]])

    fit = chain(FIRST, second, third)
    assert_close(fit.joint_vcov, by_hand(moments, fit.joint_params), 1e-5)
    assert not writes or np.array_equal(d.v, residuals(FIRST))


def test_separate_samples_add_their_variances():
    one, other = D[:120], D[120:]
    first = lm("y ~ 1", one)
    fit = chain(first, lambda a: lm("gap ~ 1", other.assign(gap=other.y - a.params.iloc[0])))
    assert fit.bse.item() ** 2 == pytest.approx(sum(s.y.var(ddof=0) / len(s) for s in (one, other)))


def test_restrictions_in_both_steps_are_dropped_regressors():
    first = pg.probit("I(price > 0) ~ cost + tax", D, restrict="tax = 0")

    def second(formula, **options):
        return lambda a: glm(formula, "poisson(sqrt)", D.assign(p=fitted(a)), **options)

    restricted = chain(first, second("sales ~ p + size", restrict="size = 0"))
    dropped = chain(pg.probit("I(price > 0) ~ cost", D), second("sales ~ p", epsilon=1e-15))
    assert_allclose(restricted.bse, [*dropped.bse, 0], rtol=1e-6)


def test_a_panels_units_are_the_clusters():
    first = pg.panel("price ~ cost", D, index="shop")
    fit = chain(first, lambda a: pg.panel("y ~ p", D.assign(p=pg.predict(a)), index="shop"))
    expected = pg.panel("y ~ price", D, index="shop", instruments="~ cost", vcov="cluster")
    assert_allclose(fit.bse, expected.bse, rtol=1e-7)
    assert "shop (60 clusters)" in fit.recipe() or "unit (60 clusters)" in fit.recipe()


def test_arrays_and_repeated_labels_are_matched_by_position():
    expected = chain(FIRST, on_fitted, cluster="shop").vcov
    for index in (D.index[::-1], D.shop, pd.date_range("2000", periods=300)):
        d = D.set_axis(pd.Index(index.to_numpy()))
        first, arrays = lm("price ~ cost + size", d), {"y": d.y.values, "size": d["size"].values}
        for step in (
            lambda a, d=d: on_fitted(a, d),
            lambda a, arrays=arrays: lm("y ~ p + size", arrays | {"p": fitted(a).values}),
        ):
            assert_close(chain(first, step, cluster="shop").vcov, expected, 1e-8)


def test_rows_that_one_step_loses_are_matched_by_label():
    d = D.assign(y=D.y.where(D.index % 7 > 0))
    with pytest.warns(pg.MissingDataWarning) as seen:
        fit = chain(FIRST, lambda a: on_fitted(a, d), cluster=D.shop.to_numpy())
    assert len(seen) == 1
    shuffled = d.dropna().sample(frac=1, random_state=0)
    assert_close(
        chain(FIRST, lambda a: on_fitted(a, shuffled), cluster="shop").vcov, fit.vcov, 1e-8
    )


def test_the_bootstrap_is_the_steps_on_each_draw(fit):
    from pygmm._analysis.resampling.draws import Blocks
    from pygmm._analysis.resampling.replication import generator_of

    def second(a, d=D):
        return lm("y ~ price + v", d.assign(v=residuals(a))[d.tax > 0])

    draws = pg.bootstrap(pickle.loads(pickle.dumps(chain(FIRST, second))), 3, seed=5).draws
    for j in range(3):
        d = D.iloc[Blocks(300).choose(generator_of(5, j))].reset_index(drop=True)
        assert_allclose(draws.loc[j], second(lm("price ~ cost + size", d), d).params)


def with_p(make, formula="y ~ p"):
    return lambda a: lm(formula, make(D.assign(p=fitted(a))))


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (with_p(lambda d: d, "y ~ I(p > 0)"), "Step 2 is not smooth.*jump"),
        (with_p(lambda d: d.assign(p=d.p.rank())), "not smooth.*jump"),
        (with_p(lambda d: d, "log((price - p)^2) ~ size"), "not smooth.*pole"),
        (with_p(lambda d: d[d.p > 0]), "not smooth.*other rows"),
        (with_p(lambda d: d.assign(y=np.random.default_rng().permutation(d.y))), "same fit twice"),
        (with_p(lambda d: d.sample(200)), "same fit twice"),
        (with_p(lambda d: d[d.tax > 0].reset_index(drop=True)), "different labels"),
        (with_p(lambda d: d.sort_values("tax", ignore_index=True)), "different labels"),
        (with_p(lambda d: {"y": d.y.values[9:] + 1, "p": d.p.values[9:]}), "merely numbered"),
        (with_p(lambda d: pd.concat([d, d])), "labels repeat"),
        (lambda a: lm("y ~ p", D.assign(p=fitted(a) / a.sigma)), "asks too much"),
        (
            lambda a: pg.tsls("y ~ price", "~ cost", D, restrict=f"price = {a.params.cost}"),
            "offset",
        ),
        (lambda a: pg.panel("y ~ p", D.assign(p=fitted(a)), "shop", "between"), "each unit"),
        (lambda a: chain(a, on_fitted), "itself a chain"),
        (lambda a: fitted(a), "must return a fit, not a Series"),
        (lambda a, b: a, "function of the 1 earlier fit"),
        (FIRST, "must be a function"),
    ],
)
def test_what_has_no_such_covariance_gets_no_number(step, message):
    with pytest.raises(GmmError, match=message):
        chain(FIRST, step)


def test_a_kink_is_smooth_enough():
    def moments(theta):
        z = FIRST.x.to_numpy()
        v = D.price.to_numpy() - z @ theta[:3]
        return np.column_stack([z * v[:, None], np.abs(v) - theta[3]])

    fit = chain(FIRST, with_p(lambda d: d, "abs(price - p) ~ 1"))
    assert_close(fit.joint_vcov, by_hand(moments, fit.joint_params), 1e-5)


def test_a_step_that_ignores_its_argument_warns():
    with pytest.warns(pg.GmmWarning, match="No later step depends on step 1"):
        chain(FIRST, lambda a: on_fitted(FIRST))


@pytest.mark.live
def test_coverage_and_the_size_of_j():
    """Of 60 samples, 95% intervals cover fewer than 51 with a chance of about 1 in 1,000."""
    results = []
    for seed in range(60):
        d = market(400, seed)

        def second(a, d=d):
            rest = d.assign(rest=d.y - 2 * residuals(a))
            return pg.gmm("rest ~ price + size", "~ cost + tax + size", data=rest, vcov="MDS")

        fit = chain(lm("price ~ cost + tax + size", d), second)
        error = abs(fit.params["price"] + 1)
        covered = error < 1.96 * np.array([fit.bse["price"], fit.steps[1].bse["price"]])
        results.append([*covered, pg.specTest(fit).pvalue > 0.05])
    right, uncorrected, accepted = np.sum(results, axis=0)
    assert min(right, accepted) >= 51 > uncorrected + 7


def test_cluster_may_name_a_level_of_the_index():
    rows = D.set_index("shop", append=True)
    fit = chain(lm("price ~ cost + size", rows), lambda a: on_fitted(a, rows), cluster="shop")
    assert_allclose(fit.bse, pg.tsls("y ~ price + size", "~ cost + size", D, cluster="shop").bse)
