"""Linear regression with bounded errors, for scikit-learn."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._geometry.system import near_ends
from .._interval.dense import Interval, IntervalLike, KaucherInterval, _is_intvalpy, as_interval
from .._interval.inflate import inflate
from .._interval.parts import Parts
from .._solvers import TolSolver
from .._util.checks import Floats, Shape, as_floats, as_nonnegative, import_extra, unbroadcast
from ._fitting import fit_design
from ._samples import Samples, is_censored, typical_rows

import_extra("sklearn", "sklearn")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.metrics import r2_score  # noqa: E402
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data  # noqa: E402

_OFFSET = 1e-3
"""Targets that vary by less than this share of their level are fitted about that level."""


class IntervalRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A linear model for data whose errors are bounded: the maximiser of Tol.

    Parameters
    ----------
    y_error : float
        A bound on the error of each target. With 0, the fit is Chebyshev's.
    x_error : float or array_like, shape (n_features,)
        Bounds on the errors of the features. They shrink the coefficients as an ℓ1 penalty does.
    fit_intercept : bool
    drop_outliers : bool
        Fit the model and its corridor without the samples in `outliers_`.
    method : str or solver
        As in `maximize_tol`.

    Attributes
    ----------
    coef_ : ndarray, shape (n_features,)
    intercept_ : float
    tol_ : float
        The maximum of Tol over the samples that were fitted.
    verdict_ : Verdict
        ``"empty"`` if no model fits those samples within their error bounds.
    outliers_ : ndarray of bool, shape (n_samples,)
        The suspected outliers. There are none if some model fits all samples.
    widening_ : float
        What the corridor adds to the error bound of each target; 0 unless the bounds are too
        tight for the data. With sample weights, a target gets this over its weight.

    Examples
    --------
    >>> from intreg.estimators import IntervalRegressor
    >>> model = IntervalRegressor(y_error=0.5).fit([[0], [1], [2]], [1.0, 3.0, 5.0])
    >>> model.coef_.round(6), round(model.intercept_, 6)
    (array([2.]), 1.0)
    >>> print(model.predict_interval([[4]]))
    [[7.5, 10.5]]
    """

    # Released pickles have neither.
    _level = 0.0
    _fitted_model = np.empty(0)

    def __init__(
        self,
        *,
        y_error: float = 0.0,
        x_error: ArrayLike = 0.0,
        fit_intercept: bool = True,
        drop_outliers: bool = False,
        method: str | TolSolver = "auto",
    ) -> None:
        self.y_error = y_error
        self.x_error = x_error
        self.fit_intercept = fit_intercept
        self.drop_outliers = drop_outliers
        self.method = method

    def fit(
        self,
        X: IntervalLike,
        y: IntervalLike,
        sample_weight: ArrayLike | None = None,
        *,
        y_error: ArrayLike | None = None,
        x_error: ArrayLike | None = None,
    ) -> Self:
        """Fit the model. If that fails, the estimator stays as it was.

        Parameters
        ----------
        X : array_like or Interval, shape (n_samples, n_features)
        y : array_like or Interval, shape (n_samples,)
            The error bounds add to the radii of intervals. An end of `y` may be infinite.
        sample_weight : array_like, shape (n_samples,), optional
            The weights of the rows in Tol: where the bounds cannot all be met, a sample of twice
            the weight may be missed by half as much. A sample of weight 0 is left out.
        y_error, x_error : array_like, optional
            Bounds that differ from sample to sample, in place of the estimator's own.

        Returns
        -------
        self
        """
        for name in ("fit_intercept", "drop_outliers"):
            if not isinstance(flag := getattr(self, name), bool | np.bool_):
                raise TypeError(f"{name} must be True or False, not {flag!r}")
        before = dict(vars(self))
        try:
            self._fit_samples(self._read_samples(X, y, sample_weight, x_error, y_error))
        except BaseException:
            self.__dict__ = before
            raise
        return self

    def _fit_samples(self, given: Samples) -> None:
        samples, used = given, slice(None)
        if given.weights is not None and not given.weights.all():
            samples = given.take(used := np.flatnonzero(given.weights))  # type: ignore[assignment]
        self._origin, self._level = np.zeros(self.n_features_in_), 0.0
        if self.fit_intercept:
            self._origin, self._level = _offsets(samples)
        first, second, endpoints = samples.b._parts
        b = Parts(first - self._level, second - self._level if endpoints else second, endpoints)
        design = self._design(samples.A.mid, samples.A.rad)
        self._span, fit = fit_design(
            Samples(design, Interval._from_parts(b), samples.weights),
            np.r_[self._origin, 0][: design.shape[1]],
            self._level,
            self.method,
            self.drop_outliers,
        )
        x = self._span.expand(fit.result.x)
        self.coef_, self.intercept_ = x[: self.n_features_in_], 0.0
        if self.fit_intercept:
            self.intercept_ = float(x[-1] + (self._level - self._origin @ self.coef_))
        self.tol_, self.verdict_ = fit.result.value, fit.result.verdict
        self.outliers_, self.widening_, self._fit = np.zeros(len(given.b), bool), fit.widening, fit
        self.outliers_[used] = fit.outliers
        self._fitted_model = np.r_[self.coef_, self.intercept_]

    def predict(self, X: IntervalLike, *, return_interval: bool = False) -> Any:
        """The model's values, at the midpoints if `X` holds intervals.

        Parameters
        ----------
        X : array_like or Interval, shape (n_samples, n_features)
        return_interval : bool
            Also return `predict_interval`. A Pipeline passes this option on.

        Returns
        -------
        ndarray, shape (n_samples,), or that and an Interval
        """
        features = self._read_features(X)[0]
        if np.array_equal(self._fitted_model, np.r_[self.coef_, self.intercept_]):
            # The same model, without the cancellation that large offsets bring to `coef_`.
            forms = self._span.reduce_points(self._design(features, np.zeros(())).mid)
            values = forms @ self._fit.result.x + self._level
        else:
            values = features @ self.coef_ + self.intercept_
        return (values, self.predict_interval(X)) if return_interval else values

    def predict_interval(self, X: IntervalLike) -> Interval:
        """The corridor: the range at `X` of all models that fit within the error bounds.

        Parameters
        ----------
        X : array_like or Interval, shape (n_samples, n_features)
            A plain `X` counts as exact. For intervals the result encloses the corridors of all
            their points.

        Returns
        -------
        Interval, shape (n_samples,)
            Infinite where the samples do not determine the model.
        """
        forms = self._design(*self._read_features(X))
        lo, hi = self._range(forms.mid)
        if forms.rad.any():
            largest = np.abs(self._range(np.eye(forms.shape[1]))).max(axis=0)
            spread = (forms.rad * np.where(forms.rad > 0, largest, 0)).sum(axis=1)
            lo, hi = lo - spread, hi + spread
        return Interval(lo + self._level, hi + self._level)

    def score(
        self, X: IntervalLike, y: IntervalLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """The coefficient of determination, R², of `predict`.

        Parameters
        ----------
        X : array_like or Interval, shape (n_samples, n_features)
        y : array_like or Interval, shape (n_samples,)
            An interval counts as its midpoint; a one-sided one as its point nearest the prediction.
        sample_weight : array_like, shape (n_samples,), optional

        Returns
        -------
        float
        """
        values, targets = self.predict(X), _as_intervals(y, "y")
        if targets is None:
            return float(r2_score(y, values, sample_weight=sample_weight))
        targets = _as_vector(targets)
        check_consistent_length(targets.lo, values)
        nearest = np.clip(values, targets.lo, targets.hi)
        points = np.where(is_censored(targets), nearest, targets.mid)
        return float(r2_score(points, values, sample_weight=sample_weight))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def _range(self, forms: Floats) -> tuple[Floats, Floats]:
        known = self._span.contains(forms)
        lo, hi = np.full(len(forms), -np.inf), np.full(len(forms), np.inf)
        lo[known], hi[known] = self._fit.range(self._span.reduce_points(forms[known]))
        return lo, hi

    def _read_samples(
        self,
        X: IntervalLike,
        y: IntervalLike,
        sample_weight: ArrayLike | None,
        x_error: ArrayLike | None,
        y_error: ArrayLike | None,
    ) -> Samples:
        """The features and targets with their error bounds, and the weights."""
        (features, x_rad), b = _split(X, "X"), _as_intervals(y, "y")
        targets = _split(y, "y")[0] if b is None else near_ends(b)
        features, targets = validate_data(self, features, targets, dtype=float, y_numeric=True)
        x_error = self.x_error if x_error is None else x_error
        y_error = self.y_error if y_error is None else y_error
        x_rad = x_rad + _read_bound(x_error, "x_error", features.shape)
        y_bound = _read_bound(y_error, "y_error", targets.shape)
        b = inflate(targets if b is None else _as_vector(b), y_bound)
        weights = None
        if sample_weight is not None:
            weights = np.array(as_nonnegative(sample_weight, "sample_weight"))
            weights = np.full(len(b), weights) if not weights.ndim else weights
            if weights.shape != b.shape:
                raise ValueError(f"sample_weight must have shape {b.shape}, not {weights.shape}")
            if not weights.any():
                raise ValueError("sample_weight is zero for all samples, so none is left to fit")
        return Samples(Interval._from_parts(Parts(features, x_rad, endpoints=False)), b, weights)

    def _read_features(self, X: IntervalLike) -> tuple[Floats, Floats]:
        check_is_fitted(self)
        mid, rad = _split(X, "X")
        return validate_data(self, mid, dtype=float, reset=False), rad

    def _design(self, mid: Floats, rad: Floats) -> Interval:
        """The features about their origin, then the column of the intercept."""
        (m, n), rad = mid.shape, np.atleast_2d(unbroadcast(rad))
        design = np.ones((m, n + bool(self.fit_intercept)))
        radii = np.zeros((len(rad), design.shape[1]))
        np.subtract(mid, self._origin, out=design[:, :n])
        radii[:, :n] = rad
        return Interval._from_parts(Parts(design, radii, endpoints=False))


def _offsets(samples: Samples) -> tuple[Floats, float]:
    """Typical features, which the intercept can take up, and the target if it is far from 0.

    Features such as timestamps would be almost parallel to the intercept.
    """
    some = samples.take(typical_rows(len(samples.b)))
    distinct = _distinct_rows(some.A.mid)
    targets = near_ends(some.b)
    level = float(np.median(targets))
    is_offset = np.sort(np.abs(targets - level))[len(targets) * 9 // 10] < _OFFSET * abs(level)
    return np.median(distinct, axis=0), level if is_offset else 0.0


def _distinct_rows(rows: Floats) -> Floats:
    as_bytes = np.ascontiguousarray(rows).view(f"V{rows[0].nbytes}").ravel()
    return rows[np.unique(as_bytes, return_index=True)[1]]


def _as_intervals(value: Any, name: str) -> Interval | None:
    """None for anything but intervals, which is left for scikit-learn to read."""
    is_interval = isinstance(value, KaucherInterval) or _is_intvalpy(value)
    return as_interval(value, name) if is_interval else None


def _as_vector(y: Interval) -> Interval:
    if y.shape[1:] not in ((), (1,)) or not y.ndim:
        raise ValueError(f"y must be a vector of intervals, but has shape {y.shape}")
    return y[:, 0] if y.ndim == 2 else y


def _split(value: Any, name: str) -> tuple[Any, Floats]:
    """Midpoints and radii."""
    if isinstance(value, np.ma.MaskedArray):  # scikit-learn would ignore the mask
        value = as_floats(value, name)
    if (intervals := _as_intervals(value, name)) is None:
        return value, np.zeros(())
    return intervals.mid, as_nonnegative(intervals.rad, f"the radius of {name}")


def _read_bound(value: ArrayLike, name: str, shape: Shape) -> Floats:
    bound = as_nonnegative(value, name)
    try:
        np.broadcast_to(bound, shape)
    except ValueError:
        raise ValueError(
            f"{name} must broadcast to the shape {shape}, but has shape {bound.shape}"
        ) from None
    return bound
