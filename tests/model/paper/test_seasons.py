import numpy as np
import pytest

from windcast_model.paper import seasons


@pytest.mark.parametrize("count", [4, 12])
def test_splines_sum_to_one_and_repeat(count):
    phase = np.linspace(0, 1, 501)
    splines = seasons.periodic_splines(phase, count)
    np.testing.assert_allclose(splines.sum(axis=0), 1)
    np.testing.assert_allclose(seasons.periodic_splines(phase + 1, count), splines, atol=1e-12)
    assert splines.min() >= 0


def test_a_cubic_spline_has_its_textbook_values_at_the_knots():
    at_knots = seasons.periodic_splines(np.arange(12) / 12, 12)[0]
    np.testing.assert_allclose(at_knots, [2 / 3, 1 / 6, *[0] * 9, 1 / 6], atol=1e-12)


def test_the_cumulative_basis_has_48_independent_products():
    daily = seasons.diurnal(144, cumulative=True)
    yearly = seasons.annual(np.arange(0, 365, 5), cumulative=True)
    products = np.kron(yearly, daily).astype(float)
    assert len(products) == np.linalg.matrix_rank(products) == 48
    np.testing.assert_array_equal(products[0], 1)
    plain = seasons.diurnal(144, cumulative=False)
    np.testing.assert_allclose(np.diff(daily[1:], axis=0), plain[2:-1], atol=1e-6)
