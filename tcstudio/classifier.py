"""A scikit-learn classifier for pictures and other tensors."""

from __future__ import annotations

import math
import warnings
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from tcstudio.base.errors import InputError
from tcstudio.methods.settings import Settings
from tcstudio.solvers.core.penalties import Penalty
from tcstudio.solvers.linalg.tubal import Fourier, Orthogonal, Transform
from tcstudio.solvers.lowrank.lfnr.logistic import fit_logistic

_MIN_DEVIATION = 0.1  # relative to the largest slice's; a weaker slice is mostly noise, and is not amplified


class _Fit(NamedTuple):
    stack: np.ndarray
    intercept: float
    iterations: int


class LowRankClassifier(ClassifierMixin, BaseEstimator):
    """Logistic regression whose coefficients form a tensor of low tubal rank.

    It minimises ``mean(log(1 + exp(-y_i (<Z_i, X> + b)))) + G(X) + r |X|^2 / 2`` (eq. 28 of the paper, with a
    ridge in place of its box). The Z_i are the samples, X is `coef_`, b is `intercept_`, and G sums the
    penalty over the singular values of each slice of X after the transform U across bands.

    Samples are (n, rows, cols) or (n, rows, cols, bands). More than two classes are told apart one against
    the rest.

    Parameters
    ----------
    penalty : str or object
        Any that the method "lfnr" takes.
    strength : float
        A multiple of the paper's beta * lambda, as derived from the data. At 40, no coefficient is left.
    ridge : float
        A multiple of the ridge r derived from the data, which keeps all coefficients small.
    shape : float, optional
        The penalty's shape, which is the paper's gamma.
    transform_name : {"dct", "fft", "learned"}
        The transform U. "learned" fits twice: with the DCT, then with that fit's singular vectors.
    max_iter : int
        The most iterations for each fit.
    tol : float
        Stop once an iteration moves the coefficients by less than this fraction of their size.

    Attributes
    ----------
    classes_ : ndarray
    coef_ : ndarray
        Shaped like one sample; with more than two classes, one such for each class.
    intercept_ : float or ndarray
    n_iter_ : int

    References
    ----------
    S. Xia, M. K. Ng and X. Zhang, "Low-Rank Tensor Learning by Generalized Nonconvex Regularization",
    arXiv:2410.18402, 2024, section 4.3.

    Examples
    --------
    >>> import numpy as np, tcstudio
    >>> pictures = np.random.default_rng(0).normal(size=(300, 6, 5, 3))
    >>> labels = np.where(pictures[:, :3].sum(axis=(1, 2, 3)) > 0, "bright top", "dark top")
    >>> classifier = tcstudio.LowRankClassifier().fit(pictures[:250], labels[:250])
    >>> classifier.coef_.shape
    (6, 5, 3)
    >>> classifier.score(pictures[250:], labels[250:]) > 0.8
    True
    """

    def __init__(
        self,
        penalty: str | Penalty = "mcp",
        *,
        strength: float = 1.0,
        ridge: float = 1.0,
        shape: float | None = None,
        transform_name: str = "dct",
        max_iter: int = 2000,
        tol: float = 1e-3,
    ) -> None:
        self.penalty, self.strength, self.ridge, self.shape = penalty, strength, ridge, shape
        self.transform_name, self.max_iter, self.tol = transform_name, max_iter, tol

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the coefficients.

        Parameters
        ----------
        X : array_like, (n, rows, cols) or (n, rows, cols, bands)
        y : array_like, (n,)
            The class of each sample.

        Returns
        -------
        LowRankClassifier
            This classifier.
        """
        options = self._options()
        samples, labels = validate_data(self, X, y, allow_nd=True, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_ = np.unique(labels)
        if len(self.classes_) < 2:
            raise InputError("y has only one class, and a classifier needs at least two.")
        centre = samples.mean(axis=0)
        stacks = _stacked(samples - centre)
        wanted = self.classes_[1:] if len(self.classes_) == 2 else self.classes_
        fits = [_fit_one(stacks, np.where(labels == label, 1.0, -1.0), **options) for label in wanted]

        coefficients = np.stack([np.moveaxis(fit.stack, 0, 2).reshape(centre.shape) for fit in fits])
        intercepts = np.array([fit.intercept for fit in fits]) - np.tensordot(
            coefficients, centre, centre.ndim
        )
        self.coef_: np.ndarray = coefficients if fits[1:] else coefficients[0]
        self.intercept_ = intercepts if fits[1:] else intercepts[0]
        self.n_iter_ = max(fit.iterations for fit in fits)
        if self.n_iter_ == self.max_iter:
            warnings.warn(
                "The fit did not converge: raise max_iter or strength.", ConvergenceWarning, stacklevel=2
            )
        return self

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """Score samples.

        Parameters
        ----------
        X : array_like
            Samples shaped like those fitted.

        Returns
        -------
        ndarray, (n,) or (n, classes)
            The log-odds of the second class; with more than two, of each against the rest.
        """
        check_is_fitted(self)
        samples = validate_data(self, X, allow_nd=True, dtype=np.float64, reset=False)
        classes = np.shape(self.intercept_)
        if samples.shape[1:] != (fitted := self.coef_.shape[len(classes) :]):
            raise InputError(f"The samples have shape {samples.shape[1:]}, but those fitted had {fitted}.")
        return samples.reshape(len(samples), -1) @ self.coef_.reshape(*classes, -1).T + self.intercept_

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Estimate class probabilities.

        Parameters
        ----------
        X : array_like
            Samples shaped like those fitted.

        Returns
        -------
        ndarray, (n, classes)
            The probability of each of `classes_`.
        """
        scores = self.decision_function(X)
        odds = expit(np.stack([-scores, scores], axis=1) if scores.ndim == 1 else scores) + 1e-300
        return odds / odds.sum(axis=1, keepdims=True)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Classify samples.

        Parameters
        ----------
        X : array_like
            Samples shaped like those fitted.

        Returns
        -------
        ndarray, (n,)
            The most probable class of each.
        """
        scores = self.decision_function(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)]

    def _options(self) -> dict[str, Any]:
        """The options, checked as those of the method lfnr are."""
        if isinstance(self.strength, str):
            raise InputError("strength must be a number: tune it with scikit-learn's GridSearchCV.")
        if not (isinstance(self.ridge, Real) and 0 <= self.ridge < math.inf):
            raise InputError(f"ridge must be a number of at least 0, not {self.ridge!r}.")
        given = {
            "strength": self.strength,
            "transform": self.transform_name,
            "max_iter": self.max_iter,
            "tol": self.tol,
        }
        shape = {} if self.shape is None else {"shape": self.shape}
        checked = Settings.checked(
            {"method": "lfnr", "penalty": self.penalty, **given, **shape}, ()
        ).solver_keywords()
        return {name: checked[name] for name in (*given, "penalty")} | {"ridge": self.ridge}


def _stacked(samples: np.ndarray) -> np.ndarray:
    """As (n, slices, rows, cols). A vector is one column, and all axes after the second are slices."""
    shape = (*samples.shape, 1)
    return np.ascontiguousarray(np.moveaxis(samples.reshape(*shape[:3], math.prod(shape[3:])), 3, 1))


def _fit_one(stacks: np.ndarray, signs: np.ndarray, penalty: Penalty, transform: str, **options: Any) -> _Fit:
    slices = stacks.shape[1]
    basis: Transform = Fourier(slices) if transform == "fft" else Orthogonal.cosine((slices,), stacks.dtype)
    fit = _fit_standardised(stacks, signs, penalty, basis, **options)
    if transform == "learned":
        return _fit_standardised(stacks, signs, penalty, Orthogonal.learned(fit.stack), **options)
    return fit


def _fit_standardised(
    stacks: np.ndarray, signs: np.ndarray, penalty: Penalty, basis: Transform, **options: Any
) -> _Fit:
    """Fit with each transformed slice standardised, so that brightness does not outweigh colour."""
    count, slices, rows, columns = stacks.shape
    transformed = basis.forward(stacks.swapaxes(0, 1).reshape(slices, -1, columns))
    deviations = transformed.std(axis=(1, 2), keepdims=True)
    deviations = np.maximum(deviations, _MIN_DEVIATION * deviations.max() or 1.0)
    standardised = (
        basis.inverse(transformed / deviations).reshape(slices, count, rows, columns).swapaxes(0, 1)
    )
    found, _, iterations = fit_logistic(standardised, signs, penalty, basis, **options)
    return _Fit(basis.inverse(basis.forward(found.stack) / deviations), found.intercept, iterations)
