"""A fit is a guest in the user's process."""

import warnings

import pygmm as pg
from tests.battery.kinds import IV, each_kind, fit_of, table


@each_kind()
def test_printing_leaves_the_warning_filters_alone(kind):
    """Any change to them, even one that is undone, makes Python forget what it has shown."""
    fit = fit_of(kind)
    str(pg.summary(fit))  # SciPy adds filters of its own when it is first imported
    with warnings.catch_warnings(record=True, action="default") as seen:
        for _ in range(2):
            warnings.warn("shown once", stacklevel=1)
            str(fit), str(pg.summary(fit)), str(pg.coeftest(fit))
    assert [str(each.message) for each in seen] == ["shown once"]


def test_nor_does_a_linear_fit_touch_them():
    tables = [table().copy() for _ in range(3)]
    with warnings.catch_warnings(record=True, action="default") as seen:
        for data in tables:
            str(pg.summary(pg.gmm(*IV, data=data)))
            warnings.warn("shown once", stacklevel=1)
    assert [str(each.message) for each in seen] == ["shown once"]
