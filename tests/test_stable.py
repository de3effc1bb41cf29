import numpy as np
import pytest
from numpy.testing import assert_allclose

from pygmm import GmmError, charStable

TAU = np.array([-2, -0.1, 0.5, 3])
R_CALL = "z <- charStable(theta, tau, pm); cbind(Re(z), Im(z))"
INSIDE = [(1.5, 0.5, 2), (1, 0.5, 2), (0.5, -1, 0.3), (2, 1, 1), (1.5, 0.5, 0), (1, 0.5, 0)]
OUTSIDE = [(2.5, 3, 2), (-1.5, 0.5, 2), (0, 0.5, 2), (1.5, 0.5, -2), (1, 0.5, -2), (2, 3, -2)]


@pytest.mark.parametrize("pm", [0, 1])
@pytest.mark.parametrize("shape", INSIDE + OUTSIDE, ids=str)
def test_values_are_rs(r, shape, pm):
    # With pm = 0, R leaves out the location unless alpha is 1.
    theta = np.array([*shape, 1.0 if pm == 1 or shape[0] == 1 else 0.0])
    expected = r(R_CALL, theta=theta, tau=TAU, pm=pm) @ [1, 1j]
    assert_allclose(charStable(theta, TAU, pm), expected, rtol=1e-12)


@pytest.mark.parametrize("pm", [0, 1])
@pytest.mark.parametrize("alpha", [0.5, 1, 1.5])
def test_a_zero_in_tau_gives_one_and_leaves_the_others_alone(alpha, pm):
    """In R it spoils the values after it."""
    theta = [alpha, 0.5, 2, 1]
    expected = np.insert(charStable(theta, TAU, pm), 2, 1)
    assert_allclose(charStable(theta, np.insert(TAU, 2, 0), pm), expected, rtol=1e-14)


@pytest.mark.parametrize("alpha", [0.5, 1, 1.5, 2])
def test_the_parametrisations_differ_by_a_shift(alpha):
    beta, gamma, delta = 0.5, 2, 1
    slope = 2 / np.pi * np.log(gamma) if alpha == 1 else np.tan(np.pi * alpha / 2)
    assert_allclose(
        charStable([alpha, beta, gamma, delta + beta * gamma * slope], TAU, pm=0),
        charStable([alpha, beta, gamma, delta], TAU, pm=1),
        rtol=1e-12,
    )


def test_known_distributions():
    assert_allclose(charStable([2, 0, 3 / np.sqrt(2), 1], TAU), np.exp(1j * TAU - 9 * TAU**2 / 2))
    assert_allclose(charStable([1, 0, 3, 1], TAU), np.exp(1j * TAU - 3 * np.abs(TAU)))
    assert_allclose(charStable([0.5, 1, 3, 1], TAU, 1), np.exp(1j * TAU - np.sqrt(-6j * TAU)))


@pytest.mark.parametrize("alpha", [1 - 1e-13, 1 + 1e-13])
def test_the_default_parametrisation_is_continuous_at_alpha_one(alpha):
    at_one = charStable([1, 0.5, 2, 1], TAU)
    assert_allclose(charStable([alpha, 0.5, 2, 1], TAU), at_one, rtol=1e-11)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 0, 1], TAU), "theta has 3 values, but needs 4"),
        (([1, 0, 1, 0], TAU, 2), "pm must be 0 or 1"),
        (([1, 0, 1, 0], [1, np.nan]), "tau has a value that is missing"),
        (([1, 0, 1, 0], 1j), "tau must hold real numbers"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(GmmError, match=message):
        charStable(*arguments)
