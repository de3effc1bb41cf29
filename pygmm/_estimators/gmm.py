"""The generalized method of moments: the estimators, their covariance, and the J test.

A model says that q functions of the data and of k ≤ q parameters have mean zero at the truth:

    E[g(v_t, θ₀)] = 0.

From a sample of n rows we have, at any θ,

    ḡ(θ) = (1/n) Σ_t g(v_t, θ)    the mean moments, a vector of q     model.mean(theta)
    G(θ) = ∂ḡ / ∂θ′               their derivative, q × k             model.jacobian(theta)
    Ŝ(θ) ≈ Var(√n ḡ)              their long-run covariance, q × q    moments.long_run(theta)

If q = k, as a rule some θ makes ḡ(θ) zero. If q > k none does, and GMM takes the θ that brings ḡ
nearest to zero, in a distance set by a positive definite weight matrix W. The estimators below
differ only in how they choose W. A `Weight` holds W as a square root L, with W = L′L, so that each
formula is one of least squares, and no product squares a condition number.

`pygmm._problem.estimators` runs these functions, and supplies their `moments` and `minimize`.
`estimate.py` says which formula for the covariance a fit reports.

Hansen (1982), "Large sample properties of generalized method of moments estimators",
    Econometrica 50, 1029-1054.
Hansen, Heaton and Yaron (1996), "Finite-sample properties of some alternative GMM estimators",
    Journal of Business & Economic Statistics 14, 262-280.
Hayashi (2000), Econometrics, chapters 3 and 7.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pygmm._errors import GmmError
from pygmm._linalg import congruent, left_inverse
from pygmm._models import LinearForm, Model
from pygmm._typing import Array
from pygmm._weight import Weight

# The objective and the weight


def objective(mean: Array, weight: Weight) -> float:
    """Q(θ) = ḡ(θ)′ W ḡ(θ), the squared length of L ḡ(θ)."""
    weighted = weight.root.dot(mean)
    return float(weighted.dot(weighted))


class SampleMoments(ABC):
    """A model on its data, and a way to estimate the covariance of its moments."""

    model: Model

    @abstractmethod
    def long_run(self, theta: Array) -> Array:
        """Ŝ(θ). For independent rows it is the sample covariance of the g(v_t, θ).

        `pygmm._covariance` has that estimate, and those for clusters and for time series.
        """

    def efficient_weight(self, theta: Array) -> Weight:
        """W = Ŝ(θ)⁻¹, which gives least weight to the moments that are least precise.

        If θ is consistent, no other W gives estimates of smaller variance in large samples
        (Hansen 1982, Theorem 3.2).
        """
        return Weight.inverse_of(self.long_run(theta), self.model.moment_names)


# One minimisation


class Step(NamedTuple):
    """A weight, and the θ at which the objective under it is least."""

    theta: Array
    weight: Weight


# Given W, it returns argmin Q(θ), found numerically.
Minimize = Callable[[Weight], Array]


def closed_form(form: LinearForm, weight: Weight) -> Array:
    """θ̂ = (X′Z W Z′X)⁻¹ X′Z W Z′y, for the moments z_t (y_t − x_t′θ) (Hayashi 2000, section 3.4).

    Here ḡ(θ) = Z′y/n − (Z′X/n) θ, so Q is the sum of squares in a regression of L Z′y/n on
    L Z′X/n. With W = (Z′Z/n)⁻¹ this is two-stage least squares, and if Z = X, least squares.
    """
    if form.is_just_identified:
        weight = form.instrument_weight  # every W gives (Z′X)⁻¹Z′y, and this one most accurately
    regressors, response = form.weighted_by(weight)  # L Z′X/n and L Z′y/n
    solution = left_inverse(regressors)  # (A′A)⁻¹A′ for A = regressors
    if solution is None:
        raise GmmError("The weight matrix is so nearly singular that it identifies no estimate.")
    return solution @ response


def one_step(moments: SampleMoments, minimize: Minimize, weight: Weight) -> Step:
    """θ̂ = argmin ḡ(θ)′ W ḡ(θ), which is consistent under any W (Hansen 1982, Theorem 2.1)."""
    form = moments.model.linear_form
    theta = minimize(weight) if form is None else closed_form(form, weight)
    return Step(theta, weight)


# The efficient estimators. Those in steps yield each in turn, and the last is the estimate.


def first_step(moments: SampleMoments, minimize: Minimize) -> Step:
    """A step under a weight that needs no θ: (Z′Z/n)⁻¹ with instruments Z, or else the identity."""
    return one_step(moments, minimize, moments.model.first_weight())


def second_step(moments: SampleMoments, minimize: Minimize, previous: Step) -> Step:
    """A step under the efficient weight, with Ŝ taken at the previous step's estimates."""
    return one_step(moments, minimize, moments.efficient_weight(previous.theta))


def two_step(moments: SampleMoments, minimize: Minimize) -> Iterator[Step]:
    """θ̂₁ = argmin ḡ′ W₀ ḡ, and then θ̂₂ = argmin ḡ′ Ŝ(θ̂₁)⁻¹ ḡ (Hansen 1982).

    The efficient weight needs a consistent estimate of θ, and the first step supplies one. If
    q = k the first step already makes ḡ zero, which no other weight can improve on.
    """
    first = first_step(moments, minimize)
    yield first
    if not moments.model.is_just_identified:
        yield second_step(moments, minimize, first)


def iterated(
    moments: SampleMoments, minimize: Minimize, tolerance: float, limit: int
) -> Iterator[Step]:
    """θ̂ᵢ = argmin ḡ′ Ŝ(θ̂ᵢ₋₁)⁻¹ ḡ, until θ̂ stops changing (Hansen, Heaton and Yaron 1996).

    In large samples it is no better than two steps, but its result does not depend on W₀. The
    second step is repeated at most `limit` times.
    """
    step = first_step(moments, minimize)
    yield step
    if moments.model.is_just_identified:
        return
    for _ in range(1 + limit):
        previous, step = step, second_step(moments, minimize, step)
        yield step
        if not relative_change(moments.model, previous.theta, step.theta) >= tolerance:
            return


def relative_change(model: Model, old: Array, new: Array) -> float:
    """‖Δθ / θ‖ in a linear model, and ‖Δθ‖ / (1 + ‖θ‖) otherwise, as in R's gmm package."""
    if model.linear_form is not None:
        return float(np.linalg.norm(np.where(new == old, 0.0, (new - old) / old)))
    return float(np.linalg.norm(new - old) / (1 + np.linalg.norm(old)))


def continuously_updated_mean(moments: SampleMoments, theta: Array) -> Array:
    """L(θ) ḡ(θ), whose squared length is the objective of continuous updating (CUE):

        θ̂ = argmin ḡ(θ)′ Ŝ(θ)⁻¹ ḡ(θ)    (Hansen, Heaton and Yaron 1996).

    The weight moves with θ, so there are no steps, and no closed form even for a linear model: the
    caller minimises this numerically. A kernel's bandwidth is chosen once, before that.
    """
    return moments.efficient_weight(theta).root @ moments.model.mean(theta)


# Inference. The covariances take G and Ŝ afresh at the final estimates; J keeps the last weight.


def influence(jacobian: Array, weight: Weight) -> Array | None:
    """M = (G′WG)⁻¹ G′W, which turns the sampling error of the moments into that of the estimates.

    The first-order condition is G′W ḡ(θ̂) = 0. With ḡ(θ̂) ≈ ḡ(θ₀) + G (θ̂ − θ₀) it gives

        θ̂ − θ₀ ≈ −M ḡ(θ₀).

    M exists only if G has rank k, which is the rank condition. Otherwise the result is None.
    """
    solution = left_inverse(weight.root @ jacobian)
    return None if solution is None else solution @ weight.root


def sandwich(influence: Array, long_run: Array, n: int) -> Array:
    """Var(θ̂) = M Ŝ M′ / n = (G′WG)⁻¹ G′W Ŝ W G (G′WG)⁻¹ / n (Hansen 1982, Theorem 3.1).

    It holds under any weight, since √n ḡ(θ₀) is normal in large samples, with covariance S.
    """
    return congruent(influence / math.sqrt(n), long_run)  # congruent(A, B) is A B A′


def efficient_vcov(jacobian: Array, weight: Weight, n: int) -> Array | None:
    """Var(θ̂) = (G′WG)⁻¹ / n, to which the sandwich reduces when W = Ŝ⁻¹.

    It is None if the rank condition fails.
    """
    solution = left_inverse(weight.root.dot(jacobian))
    if solution is None:
        return None
    return congruent(solution / math.sqrt(n), np.eye(len(weight.root)))  # A A′, as A = (LG)⁺ / √n


def j_statistic(least_objective: float, n: int) -> float:
    """J = n Q(θ̂₂) = n ḡ(θ̂₂)′ Ŝ(θ̂₁)⁻¹ ḡ(θ̂₂), the test of the over-identifying restrictions.

    Estimation sets k combinations of the q mean moments to zero. If the model is true the other
    q − k are small too, and J is chi-squared on q − k degrees of freedom in large samples
    (Hansen 1982, Lemma 4.2). That holds only if θ̂ was found under the efficient weight.
    """
    return n * least_objective


def robust_j_statistic(
    mean: Array, jacobian: Array, long_run: Array, weight: Weight, n: int
) -> float:
    """J = n ḡ′N (N′ŜN)⁻¹ N′ḡ, where N spans the q − k directions with N′G = 0.

    It is chi-squared on q − k degrees of freedom under any weight. At the estimates,
    ḡ(θ̂) ≈ P ḡ(θ₀) with P = I − GM (Hansen 1982, Lemma 4.1), and N′P = N′ whatever W is. So this
    is Newey's (1985) n ḡ′(PŜP′)⁻ḡ, and `weight` serves only to put the moments in like units.
    """
    k = jacobian.shape[1]
    if len(mean) == k:
        return 0.0
    spare = np.linalg.qr(weight.root @ jacobian, mode="complete")[0][:, k:].T @ weight.root  # N′
    names = tuple(f"over-identifying combination {j + 1}" for j in range(len(spare)))
    return n * objective(spare @ mean, Weight.inverse_of(congruent(spare, long_run), names))
