"""IntervalRegressor."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from cases import load_case, needs_shared
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

pytest.importorskip("sklearn")

from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import check_is_fitted

import intreg
from intreg import Interval
from intreg.estimators import IntervalRegressor

SLOPES = np.array([2.0, -1.0])
NEW = np.array([[0.0, 0.0], [0.5, -0.3], [3.0, 2.0]])


def truth(X):
    return X @ SLOPES + 5


def samples(seed, m=60):
    """Targets with errors of at most 0.1."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (m, 2))
    return X, truth(X) + rng.uniform(-0.1, 0.1, m)


@parametrize_with_checks([IntervalRegressor()])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_the_fit_maximises_tol(fit_intercept):
    X, y = samples(0)
    model = IntervalRegressor(y_error=0.2, x_error=[0.01, 0.02], fit_intercept=fit_intercept)
    model.fit(X, y)
    n = 2 + fit_intercept
    A = Interval.from_mid_rad(np.c_[X, np.ones(60)][:, :n], [0.01, 0.02, 0][:n])
    b = Interval.from_mid_rad(y, 0.2)
    best = intreg.maximize_tol(A, b, method="highs").value
    assert model.tol_ == pytest.approx(best)
    assert intreg.tol(np.r_[model.coef_, model.intercept_][:n], A, b) == pytest.approx(best)
    assert_allclose(model.predict(NEW), NEW @ model.coef_ + model.intercept_)


def test_errors_can_be_given_three_ways():
    X, y = samples(1)
    expected = IntervalRegressor(y_error=0.3, x_error=0.01).fit(X, y)
    for model in (
        IntervalRegressor(y_error=9).fit(X, y, y_error=np.full(60, 0.3), x_error=[0.01, 0.01]),
        IntervalRegressor(y_error=0.1).fit(
            Interval(X - 0.01, X + 0.01), Interval(y - 0.2, y + 0.2)
        ),
    ):
        assert model.tol_ == pytest.approx(expected.tol_)
        assert_allclose(model.coef_, expected.coef_)


@needs_shared
def test_photodiode():
    A, b, case = load_case("photodiode_500nm_ch1")
    model = IntervalRegressor().fit(A[:, np.ptp(A.mid, axis=0) > 0], b)
    assert model.tol_ == pytest.approx(case["highs_max_tol"], abs=2e-9)


def test_the_corridor_is_the_range_of_the_models_that_fit():
    X, y = samples(2)
    model = IntervalRegressor(y_error=0.1).fit(X, y)
    assert (model.verdict_, model.widening_, model.outliers_.any()) == ("interior", 0, False)
    A = np.c_[X, np.ones(60)]
    strips = {"A_ub": np.r_[A, -A], "b_ub": np.r_[y, -y] + 0.1, "bounds": (None, None)}
    corridor = model.predict_interval(NEW)
    for sign, ends in ((1, corridor.lo), (-1, corridor.hi)):
        assert_allclose(ends, [sign * linprog(sign * np.r_[row, 1], **strips).fun for row in NEW])


def test_the_corridor_of_an_interval_holds_those_of_its_corners():
    model = IntervalRegressor(y_error=0.1).fit(*samples(3))
    box = model.predict_interval(Interval([[0, 1]], [[1, 2]]))
    corners = model.predict_interval([[0, 1], [0, 2], [1, 1], [1, 2]])
    assert box.contains(corners).all()
    assert box.rad[0] < 1.1 * (corners.hi.max() - corners.lo.min()) / 2


@pytest.mark.parametrize("y_error", [0, 0.05])
def test_bounds_that_are_too_tight_still_give_a_corridor(y_error):
    covered = []
    for seed in range(10):
        model = IntervalRegressor(y_error=y_error).fit(*samples(seed))
        corridor = model.predict_interval(NEW[:2])
        assert (model.verdict_, model.outliers_.any()) == ("empty", False)
        assert 0.08 < y_error + model.widening_ < 0.12
        assert corridor.contains(model.predict(NEW[:2])).all()
        assert (corridor.rad < 0.05).all()
        covered.append(corridor.contains(truth(NEW[:2])).all())
    assert np.mean(covered) >= 0.9


def test_gaussian_errors_get_a_corridor_that_holds_the_truth():
    rng, covered = np.random.default_rng(12), 0
    for _ in range(20):
        X = rng.uniform(-1, 1, (100, 1))
        corridor = (
            IntervalRegressor().fit(X, X[:, 0] + rng.normal(size=100)).predict_interval([[0]])
        )
        covered += corridor.contains(0)[0]
        assert corridor.rad[0] < 2
    assert covered >= 18


@pytest.mark.parametrize(("y_error", "size"), [(0.1, 0.25), (0.1, 1e6), (0.02, 1), (0, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_planted_outliers_are_found_and_dropped(y_error, size, seed):
    X, y = samples(seed)
    planted = np.isin(np.arange(60), [3, 17, 18, 40, 55])
    y[planted] += size * np.array([1, 1, -1, 1, 1])
    kept = IntervalRegressor(y_error=y_error).fit(X, y)
    dropped = IntervalRegressor(y_error=y_error, drop_outliers=True).fit(X, y)
    assert_array_equal(kept.outliers_, planted)
    assert_array_equal(dropped.outliers_, planted)
    assert_allclose(dropped.coef_, SLOPES, atol=0.04)
    assert dropped.verdict_ == ("interior" if y_error == 0.1 else "empty")
    assert kept.predict_interval(NEW).contains(truth(NEW)).all()


def test_errors_in_the_features_make_no_outliers():
    X, y = samples(11)
    measured = X + np.random.default_rng(0).uniform(-0.05, 0.05, X.shape)
    y[7] += 1
    model = IntervalRegressor(y_error=0.1, x_error=0.05).fit(measured, y)
    assert np.flatnonzero(model.outliers_).tolist() == [7]


def test_exact_data_gives_a_corridor_of_no_width():
    X, _ = samples(4, 300)
    model = IntervalRegressor().fit(X, truth(X))
    corridor = model.predict_interval(X)
    assert not model.outliers_.any()
    assert_allclose([corridor.lo, corridor.hi], [truth(X)] * 2, atol=1e-10)


def test_features_that_are_dependent_but_for_rounding():
    X, y = samples(5)
    plain = IntervalRegressor(y_error=0.1).fit(X, y)
    mixing = np.array([[1, 0, 0.1], [0, 1, 0.7]])
    model = IntervalRegressor(y_error=0.1).fit(X @ mixing, y)
    assert np.abs(model.coef_).max() < 3
    assert_allclose(model.predict(NEW @ mixing), plain.predict(NEW))
    assert_allclose(model.predict_interval(NEW @ mixing).hi, plain.predict_interval(NEW).hi)
    assert model.predict_interval([[0, 0, 1]]).hi == np.inf


def test_fewer_samples_than_features():
    X = np.random.default_rng(6).normal(size=(5, 200))
    model = IntervalRegressor(y_error=0.5).fit(X, np.arange(5))
    assert_allclose(model.predict(X), np.arange(5), atol=1e-12)
    assert_allclose(model.predict_interval(X).rad, 0.5)
    assert model.predict_interval(np.ones((1, 200))).lo == -np.inf


def test_features_that_are_all_zero():
    model = IntervalRegressor(fit_intercept=False).fit(np.zeros((3, 2)), [1, 2, 3])
    assert_array_equal(model.coef_, 0)
    assert_array_equal(model.predict_interval([[0, 0], [0, 1]]).hi, [0, np.inf])


@pytest.mark.parametrize(("scale", "shift"), [(1e-100, 0), (1e100, 0), (1e3, 1.7e12)])
def test_units_and_timestamps_change_nothing(scale, shift):
    X, y = samples(7)
    y[9] += 1
    plain = IntervalRegressor(y_error=0.1, drop_outliers=True).fit(X, y)
    moved = IntervalRegressor(y_error=0.1, drop_outliers=True).fit(scale * X + shift, y)
    assert_array_equal(moved.outliers_, plain.outliers_)
    values, corridor = moved.predict(scale * NEW + shift, return_interval=True)
    assert_allclose(values, plain.predict(NEW), atol=1e-4)
    assert_allclose(corridor.lo, plain.predict_interval(NEW).lo, atol=1e-4)


def test_a_pipeline_passes_on_the_corridor():
    groups, y = [["a"], ["a"], ["b"], ["b"], ["c"]], [1, 1.5, 4, 4, 9]
    steps = OneHotEncoder(sparse_output=False), StandardScaler(), IntervalRegressor(y_error=0.5)
    pipeline = pickle.loads(pickle.dumps(make_pipeline(*steps).fit(groups, y)))
    _, corridor = pipeline.predict([["a"], ["b"]], return_interval=True)
    assert_allclose([corridor.lo, corridor.hi], [[1, 3.5], [1.5, 4.5]])


def test_grid_search_finds_the_degree_with_errors_for_each_sample():
    rng = np.random.default_rng(8)
    t, bound = rng.uniform(-1, 1, (60, 1)), rng.uniform(0.1, 0.11, 60)
    y = t[:, 0] ** 2 + bound * rng.uniform(-1, 1, 60)
    pipeline = make_pipeline(PolynomialFeatures(), IntervalRegressor())
    search = GridSearchCV(pipeline, {"polynomialfeatures__degree": [1, 2, 12]}, cv=3)
    search.fit(t, y, intervalregressor__y_error=bound)
    assert search.best_params_ == {"polynomialfeatures__degree": 2}
    assert search.best_estimator_[-1].verdict_ == "interior"


@pytest.mark.parametrize(
    ("option", "value", "error"),
    [
        ("y_error", -1, ValueError),
        ("y_error", np.nan, ValueError),
        ("y_error", np.ones((60, 1)), ValueError),
        ("x_error", [1, 2, 3], ValueError),
        ("x_error", "small", TypeError),
        ("fit_intercept", "no", TypeError),
        ("method", "newton", ValueError),
    ],
)
def test_bad_options_are_named(option, value, error):
    with pytest.raises(error, match=option):
        IntervalRegressor(**{option: value}).fit(*samples(9))


def test_masked_samples_are_refused():
    X, y = samples(10)
    with pytest.raises(ValueError, match=r"y\[4\] is masked"):
        IntervalRegressor().fit(X, np.ma.array(y, mask=np.arange(60) == 4))


def test_without_scikit_learn_the_error_names_the_extra():
    code = "import sys; sys.modules['sklearn'] = None; import intreg.estimators"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "interval-regularization[sklearn]" in run.stderr


@pytest.mark.parametrize("level", [1.7e9, 1.7e12, -1.7e12])
@pytest.mark.parametrize("y_error", [0, 0.11])
def test_an_offset_in_the_targets_leaves_the_corridor_alone(level, y_error):
    t = np.arange(50.0)[:, None] * 1000
    y = (t[:, 0] + np.random.default_rng(0).uniform(-0.1, 0.1, 50) + level) - level
    plain, moved = (IntervalRegressor(y_error=y_error).fit(t, y + shift) for shift in (0, level))
    assert (moved.verdict_, moved.tol_) == (plain.verdict_, pytest.approx(plain.tol_, abs=1e-10))
    expected, found = (model.predict_interval([[25000.0]]) for model in (plain, moved))
    assert_allclose([found.lo - level, found.hi - level], [expected.lo, expected.hi], 0, 3e-4)


@pytest.mark.parametrize(("start", "step"), [(1.7e15, 1), (1.7e18, 256)])
def test_fine_timestamps(start, step):
    k = np.arange(30.0)[:, None]
    y = k[:, 0] + np.random.default_rng(0).uniform(-0.1, 0.1, 30) + 5 * (k[:, 0] == 7)
    plain, moved = (
        IntervalRegressor(y_error=0.1, drop_outliers=True).fit(t, y) for t in (k, start + step * k)
    )
    assert np.flatnonzero(moved.outliers_).tolist() == [7]
    assert_allclose(moved.predict(start + step * k), plain.predict(k), atol=1e-10)
    assert_allclose(moved.predict_interval(start + step * k).lo, plain.predict_interval(k).lo)


@pytest.mark.parametrize(("first", "degree"), [(1950, 6), (1990, 5), (1990, 6), (1900, 7)])
@pytest.mark.parametrize("y_error", [0, 0.125])
def test_a_polynomial_in_years(first, degree, y_error):
    years = np.arange(first, 2021.0)
    u = 2 * (years - years.mean()) / np.ptp(years)
    true = np.polynomial.chebyshev.chebval(u, np.ones(degree + 1))
    y = true + np.random.default_rng(0).uniform(-0.1, 0.1, len(u))
    X = years[:, None] ** np.arange(1, degree + 1)
    model = IntervalRegressor(y_error=y_error).fit(X, y)
    assert model.verdict_ == ("interior" if y_error else "empty")
    assert np.abs(model.predict(X) - y).max() == pytest.approx(y_error - model.tol_)
    assert y_error - model.tol_ < 0.125
    assert (model.predict_interval(X).rad < 0.2).all()


@pytest.mark.parametrize("seed", range(10))
def test_the_rounding_of_shares_is_not_fitted(seed):
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet([1, 1, 1], 12)
    y = shares @ [1, 2, 3] + rng.uniform(-0.1, 0.1, 12)
    least = -IntervalRegressor().fit(shares, y).tol_
    model = IntervalRegressor(y_error=0.99 * least).fit(shares, y)
    assert model.verdict_ in ("empty", "unknown")
    assert np.abs(model.coef_).max() < 10


@pytest.mark.parametrize("far", [np.inf, 1e30])
def test_censored_targets(far):
    t, y = np.arange(6.0)[:, None], np.array([1.1, 2.9, 5.05, 7, 8.93])
    model = IntervalRegressor().fit(t, Interval(np.r_[y - 0.2, 13], np.r_[y + 0.2, far]))
    assert (model.verdict_, model.tol_) == ("empty", pytest.approx(-0.725))
    assert model.predict_interval(t).rad.max() < 20

    X, y = samples(0)
    y[3] -= 4
    b = Interval(np.minimum(y, 5.5), np.where(y > 5.5, far, y))
    moderate = Interval(b.lo, np.minimum(b.hi, 100))
    options = {"y_error": 0.1, "drop_outliers": True}
    model, expected = (IntervalRegressor(**options).fit(X, targets) for targets in (b, moderate))
    assert np.flatnonzero(model.outliers_).tolist() == [3]
    assert_allclose(model.coef_, expected.coef_)
    assert_allclose(model.predict_interval(NEW).hi, expected.predict_interval(NEW).hi)
    assert model.score(X[4:], b[4:]) > 0.99
    tight = IntervalRegressor().fit(X[4:], b[4:])
    assert tight.widening_ < 0.15
    assert tight.predict_interval(NEW).contains(truth(NEW)).all()


def test_targets_that_are_all_open_above_have_no_best_model():
    with pytest.raises(ValueError, match="unbounded"):
        IntervalRegressor().fit([[0], [1]], Interval([0, 1], np.inf))


def test_scores_and_searches_take_intervals():
    X, y = samples(0)
    b = Interval.from_mid_rad(y, 0.1)
    model = IntervalRegressor().fit(X, b)
    assert model.score(X, b) == model.score(X, y) > 0.99
    search = GridSearchCV(model, {"fit_intercept": [False, True]}, cv=3, error_score="raise")
    assert search.fit(X, b).best_params_ == {"fit_intercept": True}
    assert search.fit(Interval.from_mid_rad(X, 1e-3), b).best_score_ > 0.99


def test_a_failed_fit_changes_nothing():
    X, y = samples(0)
    model = IntervalRegressor()
    with pytest.raises(ValueError, match="y_error"):
        model.fit(X, y, y_error=-1)
    with pytest.raises(NotFittedError):
        check_is_fitted(model)
    before = model.fit(X, y).predict_interval(NEW)
    with pytest.raises(ValueError, match="method"):
        model.set_params(method="newton").fit(X[:, :1] + 9, y)
    assert (model.predict_interval(NEW) == before).all()


def test_sample_weights_are_the_weights_of_tol():
    X, y = samples(0)
    weights = np.random.default_rng(0).uniform(0.5, 2, 60)
    expected = intreg.maximize_tol(np.c_[X, np.ones(60)], y, weights=weights, method="highs")
    model = IntervalRegressor().fit(np.r_[[[0, 0]], X], np.r_[1e9, y], np.r_[0, weights])
    assert_allclose([*model.coef_, model.intercept_, model.tol_], [*expected.x, expected.value])
    assert model.outliers_.shape == (61,)
    assert model.predict_interval(NEW).contains(truth(NEW)).all()
    with pytest.raises(ValueError, match=r"sample_weight\[1\]"):
        model.fit(X[:2], y[:2], sample_weight=[1, -1])


def test_later_changes_to_the_data_or_the_coefficients():
    X, y = samples(0)
    model = IntervalRegressor(y_error=0.1, fit_intercept=False).fit(X, y := y - 5)
    before = model.predict_interval(NEW)
    X[:] = y[:] = 0
    assert (model.predict_interval(NEW) == before).all()
    model.coef_ = np.array([1.0, 0])
    assert_array_equal(model.predict(NEW), NEW[:, 0])


@pytest.mark.parametrize("y_error", [0, 0.1])
@pytest.mark.parametrize("count", [1, 400])
def test_outliers_among_many_samples(y_error, count):
    X, y = samples(count, 20_000)
    y[:count] += np.linspace(0.7, 3, count)
    model = IntervalRegressor(y_error=y_error, drop_outliers=True).fit(X, y)
    assert np.flatnonzero(model.outliers_).tolist() == list(range(count))
    assert_allclose(model.coef_, SLOPES, atol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_every_mild_outlier_is_needed(seed):
    """Put back alone, each leaves no model. The batch of short trials must refuse no other."""
    X, y = samples(seed, 600)
    y[:20] += np.random.default_rng(seed).normal(0, 0.3, 20)
    outliers = IntervalRegressor(y_error=0.1).fit(X, y).outliers_
    A, b = np.c_[X, np.ones(600)], Interval.from_mid_rad(y, 0.1)
    assert outliers.any()
    assert intreg.maximize_tol(A[~outliers], b[~outliers]).value >= -1e-12
    for row in np.flatnonzero(outliers):
        kept = ~outliers | (np.arange(600) == row)
        assert intreg.maximize_tol(A[kept], b[kept], method="highs").value < 0


def test_a_dependence_among_many_samples_is_found():
    X, y = samples(0, 20_000)
    model = IntervalRegressor(y_error=0.1).fit(np.c_[X, X.sum(axis=1) / 3], y)
    assert np.abs(model.coef_).max() < 10
    assert np.isinf(model.predict_interval([[1, 1, 0]]).hi).all()


def test_a_feature_that_few_of_many_samples_have_is_kept():
    X, y = samples(0, 20_000)
    rare = np.arange(20_000) == 1
    model = IntervalRegressor(y_error=0.1).fit(np.c_[X, rare], y + 5 * rare)
    assert model.coef_[-1] == pytest.approx(5, abs=0.2)
