import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import pygmm as pg
from pygmm import GmmError, marginal_effects
from tests.families.chain.samples import control_function, market

WOMEN = pg.data("PSID1976")
WORKS = "participation ~ age + education + city"


def assert_same(effects, other):
    assert_allclose([effects.params, effects.bse], [other.params, other.bse], rtol=1e-6)


@pytest.mark.parametrize(
    ("make", "model"),
    [
        (lambda: pg.glm(WORKS, "binomial", WOMEN, epsilon=1e-15), sm.Logit),
        (lambda: pg.probit(WORKS, WOMEN, vcov="hessian"), sm.Probit),
        (lambda: pg.glm("oldkids ~ age + city", "poisson", WOMEN, epsilon=1e-15), sm.Poisson),
    ],
)
def test_they_are_those_of_statsmodels(make, model):
    fit = make()
    ours, theirs = marginal_effects(fit), model(fit.y, fit.x).fit(disp=0).get_margeff(dummy=True)
    assert list(ours.params.index) == list(fit.params.index[1:])
    assert_allclose([ours.params, ours.bse], [theirs.margeff, theirs.margeff_se], rtol=1e-6)


def test_they_go_through_powers_logs_and_interactions():
    fit = pg.lm("wage ~ age + I(age^2) + log(fincome) + city + age:city", WOMEN, "oldkids")
    age, urban, inverse = (
        np.average(x, weights=WOMEN.oldkids)
        for x in (WOMEN.age, WOMEN.city == "yes", 1 / WOMEN.fincome)
    )
    by_hand = {
        "age": f"age + 2 * {age} * `I(age^2)` + {urban} * `age:cityyes`",
        "fincome": f"`log(fincome)` * {inverse}",
        "cityyes": f"cityyes + {age} * `age:cityyes`",
    }
    effects = marginal_effects(fit)
    assert_same(effects, pg.deltaMethod(fit, by_hand))
    assert list(effects.params.index) == list(by_hand)
    at = marginal_effects(fit, {"age": [30, 50], "city": "no"}, variables="age")
    assert_same(at, pg.deltaMethod(fit, [f"age + {2 * x} * `I(age^2)`" for x in (30, 50)]))
    assert list(at.params.index) == ["age at age=30", "age at age=50"]


def test_at_the_means():
    fit = pg.probit("participation ~ age + education", WOMEN, vcov="hessian")
    theirs = sm.Probit(fit.y, fit.x).fit(disp=0).get_margeff("mean")
    assert_allclose(marginal_effects(fit, "mean").bse, theirs.margeff_se, rtol=1e-6)


def test_the_way_a_model_is_written_or_its_data_are_held_does_not_matter():
    formula = "participation ~ age + I(age^2) + factor(oldkids > 1) + college"
    d = WOMEN.assign(many=WOMEN.oldkids > 1)
    expected = marginal_effects(pg.probit(formula.replace("oldkids > 1", "many"), d))
    assert list(expected.params.index) == ["age", "manyTRUE", "collegeyes"]
    for other in (
        d.assign(age=d.age + 2e4, college=d.college.astype(str)).set_axis(d.age),
        pl.DataFrame({name: d[name].tolist() for name in d}),
        dict(d.sample(frac=1, random_state=0)),
    ):
        fit = pg.probit("participation ~ poly(age, 2) + many + college", other)
        assert_same(marginal_effects(fit), expected)
    with pytest.warns(pg.GmmWarning, match="no derivative by 'oldkids'"):
        assert_allclose(marginal_effects(pg.probit(formula, d)).bse, expected.bse.iloc[[0, 2]])


def test_linear_fits_of_every_kind_give_their_slopes():
    d = market()
    y, price = d.y.to_numpy(), d.price.to_numpy()
    for fit in (
        pg.lm("y ~ price"),
        pg.lm("y ~ price", d, subset="tax > 0"),
        pg.lm("y ~ price", d, absorb="shop"),
        pg.lm("cbind(y, sales) ~ price", d),
        pg.gmm("y ~ price + size", "~ cost + size", data=d, eqConst={"(Intercept)": 1}),
        pg.panel("y ~ price", d, index="shop"),
        pg.nls("y ~ Intercept + b * price", d, {"Intercept": 0, "b": 0}),
    ):
        slopes, effects = fit.tidy().query("~term.str.contains('Intercept')"), marginal_effects(fit)
        assert_allclose([effects.params, effects.bse], slopes.iloc[:, 1:3].T, rtol=1e-7)


def test_after_chain_the_generated_regressor_moves_too():
    d = market()
    fit = control_function(d)

    def effect(theta):
        v = d.price - theta[0] - theta[1] * d.cost - theta[2] * d["size"]
        return (
            theta[4]
            * np.exp(theta[3] + theta[4] * d.price + theta[5] * d["size"] + theta[6] * v).mean()
        )

    expected = pg.deltaMethod(fit.joint_params, effect, fit.joint_vcov)
    ours = marginal_effects(fit, variables="price")
    assert_allclose([*ours.params, *ours.bse], [expected.estimate, expected.se], rtol=1e-6)


def test_several_expressions_are_each_one_and_have_their_covariance():
    fit = pg.lm("wage ~ age + education", WOMEN)
    texts = ["age / education", "education^2"]
    several = pg.deltaMethod(fit, texts, level=0.9, rhs=[0, 1])
    for j, text in enumerate(texts):
        one = pg.deltaMethod(fit, text, level=0.9, rhs=j)
        ours = several.bse.iloc[j], several.pvalues.iloc[j], *several.conf_int().iloc[j]
        assert_allclose(ours, [one.se, one.pvalue, *one.interval])
    assert several.vcov.sum().sum() == pytest.approx(pg.deltaMethod(fit, " + ".join(texts)).se ** 2)
    assert_same(pg.deltaMethod(fit, lambda b: [b[1] / b[2], b[2] ** 2]), several)


def test_what_has_no_such_effect_is_refused():
    d = market().assign(time=np.arange(300) % 5)
    fit, panel = pg.lm("y ~ price", d), {"data": d, "index": ("shop", "time")}
    for other, options, message in [
        (fit, {"at": {"prize": 1}}, "Did you mean 'price'"),
        (fit, {"variables": "tax"}, "not among 'price'"),
        (pg.lm("y ~ 1", d), {}, "no variable"),
        (pg.lm("y ~ sqrt(sales)", d), {}, "no derivative by 'sales'"),
        (pg.lm("y ~ ifelse(sales > 2, 1, 0)", d), {}, "no derivative by 'sales'"),
        (pg.panel("y ~ price", **panel, model="fd"), {}, "cannot predict new rows"),
        (pg.panel("y ~ lag(price)", **panel), {}, "row by row"),
        (pg.mle(lambda b, y: -((y - b[0]) ** 2), d.y.to_numpy(), [0]), {}, "by a formula"),
    ]:
        with pytest.raises(GmmError, match=message):
            marginal_effects(other, **options)
    d["price"] *= 2
    with pytest.raises(GmmError, match="changed"):
        marginal_effects(fit)
