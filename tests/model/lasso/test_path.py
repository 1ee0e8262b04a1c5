from itertools import islice

import numpy as np
import pytest
from sklearn.linear_model import Lasso

from windcast_model.lasso import active_set
from windcast_model.lasso.design import Design
from windcast_model.lasso.path import Hint, Problem, select

PER_DAY, DAYS, DEPTH = 24, 60, 4
ROWS = PER_DAY * DAYS


@pytest.fixture
def problem():
    """A design, the matrix that it stands for written out by its definition, and weights."""
    rng = np.random.default_rng(1)
    series = (rng.normal(size=(3, DEPTH + ROWS)).cumsum(axis=1) * 0.02).astype(np.float32)
    series += rng.normal(1, 1, series.shape).astype(np.float32)
    regressors = [
        (channel, lag, threshold, 0.3 * lag, lag == 1)
        for channel in range(3)
        for lag in range(DEPTH)
        for threshold in (-np.inf, 1.0)
    ]
    diurnal = np.vstack([np.ones(PER_DAY), rng.random((3, PER_DAY))]).astype(np.float32)
    annual = np.vstack([np.ones(DAYS), rng.random(DAYS)]).astype(np.float32)
    columns = []
    for channel, lag, threshold, centre, varying in regressors:
        base = np.maximum(series[channel, DEPTH - lag : DEPTH - lag + ROWS], threshold) - centre
        seasons = [np.outer(a, d).ravel() for a in annual for d in diurnal] if varying else [1]
        columns += [base * season for season in seasons]
    design = Design(series, *map(np.array, zip(*regressors, strict=True)), diurnal, annual)
    weights = rng.uniform(0.2, 3, ROWS) * (rng.random(ROWS) > 0.1)
    return design, np.array(columns, dtype=float).T, weights / weights.sum()


def response(matrix, intercept=5.0):
    noise = np.random.default_rng(2).normal(size=ROWS)
    return intercept + matrix[:, [0, 3, 20, 41]] @ [1.0, 0.8, -0.7, 1.5] + 0.5 * noise


def path(design, y, weights, **options):
    problem = Problem(design, y, weights, **options)
    return (problem.solve(problem.largest * 0.75**k) for k in range(40))


def chosen(design, y, weights, most_terms):
    return select(Problem(design, y, weights), most_terms)[0]


def dense(solution, matrix):
    coefficients = np.zeros(matrix.shape[1])
    coefficients[solution.columns] = solution.coefficients
    return coefficients


def scales(matrix, weights):
    return np.sqrt(weights @ (matrix - weights @ matrix) ** 2)


def test_products_equal_those_of_the_built_matrix(problem):
    design, matrix, weights = problem
    np.testing.assert_allclose(design.products(weights), weights @ matrix, rtol=1e-5)
    np.testing.assert_allclose(design.products(weights, squared=True), weights @ matrix**2, 1e-5)


@pytest.mark.parametrize("non_negative", [False, True])
def test_weighted_path_agrees_with_scikit_learn(problem, non_negative):
    design, matrix, weights = problem
    y, scale = response(matrix), scales(matrix, weights)
    for solution in islice(path(design, y, weights, non_negative=non_negative), 1, 22, 4):
        oracle = Lasso(solution.strength, positive=non_negative, tol=1e-12, max_iter=200_000)
        oracle.fit(matrix / scale, y, sample_weight=weights)
        np.testing.assert_allclose(dense(solution, matrix) * scale, oracle.coef_, atol=2e-4)
        assert solution.intercept == pytest.approx(oracle.intercept_, abs=1e-3)


def test_non_negative_fit_holds_the_intercept_at_zero(problem):
    design, matrix, weights = problem
    y, scale = response(matrix, intercept=-1.0), scales(matrix, weights)
    solution = list(islice(path(design, y, weights, non_negative=True), 15))[-1]
    oracle = Lasso(solution.strength, positive=True, fit_intercept=False, tol=1e-12, max_iter=10**6)
    oracle.fit(matrix / scale, y, sample_weight=weights)
    assert solution.intercept == 0
    np.testing.assert_allclose(dense(solution, matrix) * scale, oracle.coef_, atol=2e-4)


def test_every_solution_meets_the_optimality_conditions(problem):
    design, matrix, weights = problem
    y, factors = response(matrix), np.where(np.arange(matrix.shape[1]) % 3, 1.0, 2.0)
    for solution in islice(path(design, y, weights, factors=factors), 24):
        b = dense(solution, matrix)
        residual = y - solution.intercept - matrix @ b
        slope = (weights * residual) @ matrix / scales(matrix, weights) / factors
        assert abs(weights @ residual) < 1e-5
        assert np.abs(slope).max() <= solution.strength * 1.002
        np.testing.assert_allclose(slope[b != 0], solution.strength * np.sign(b[b != 0]), 2e-3)
        assert solution.mean_square == pytest.approx(weights @ residual**2, rel=1e-4)


def test_bic_keeps_the_true_columns_and_few_others(problem):
    design, matrix, weights = problem
    solution = chosen(design, response(matrix), weights, most_terms=60)
    assert {0, 3, 20, 41} <= set(solution.columns)
    assert len(solution.columns) <= 12
    assert len(chosen(design, response(matrix), weights, most_terms=2).columns) <= 2


def test_rows_of_weight_zero_may_be_missing(problem):
    design, matrix, weights = problem
    y = response(matrix)
    whole = chosen(design, y, weights, most_terms=60)
    gappy = chosen(design, np.where(weights > 0, y, np.nan), weights, most_terms=60)
    np.testing.assert_array_equal(gappy.coefficients, whole.coefficients)


def test_a_constant_response_gets_only_an_intercept(problem):
    design, _, weights = problem
    solution = chosen(design, np.full(ROWS, 3.0), weights, most_terms=60)
    assert solution.intercept == pytest.approx(3)
    assert np.abs(solution.coefficients).sum() < 1e-9


def test_two_equal_columns_share_one_coefficient():
    b = np.zeros(2)
    active_set.solve(np.ones((2, 2)), np.ones(2), np.full(2, 0.25), False, b)
    assert b.sum() == pytest.approx(0.75, abs=1e-5)
    assert (b >= 0).all()


@pytest.mark.parametrize("point", [0, 9, 30])
def test_a_hint_changes_the_search_but_not_its_result(problem, point):
    design, matrix, weights = problem
    y = response(matrix)
    bics = [
        len(s.columns) * np.log(np.count_nonzero(weights))
        + np.count_nonzero(weights) * np.log(s.mean_square)
        for s in path(design, y, weights)
    ]
    cold, hint = select(Problem(design, y, weights), 60)
    assert hint.point == np.argmin(bics)
    warm, _ = select(Problem(design, y, weights), 60, Hint(point, np.array([1, 2, 3, 10**6])))
    np.testing.assert_allclose(dense(warm, matrix), dense(cold, matrix), atol=1e-4)
