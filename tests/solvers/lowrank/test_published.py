"""`as_published`, iterate by iterate, against each paper's algorithm written out with dense arrays."""

from itertools import count, islice

import numpy as np
import pytest
import scipy.fft
import tensorly as tl

import tcstudio

ITERATIONS = 25


def sampled(shape, ratio=0.6, outliers=0.0):
    rng = np.random.default_rng(0)
    y = tl.cp_to_tensor((None, [rng.normal(size=(n, 2)) for n in shape])) + rng.normal(0.3, 0.1, shape)
    return y + 8 * (rng.random(shape) < outliers), rng.random(shape) < ratio


def assert_follows(transcription, y, observed, iterations=ITERATIONS, atol=1e-8, **options):
    """Return the result, once each estimate and objective has matched. A transcription may end by itself."""
    ours = []
    keywords = {"as_published": True, "max_iter": iterations, "tol": 0, **options}
    result = tcstudio.recover(y, observed, callback=lambda now: ours.append(now.values), **keywords)
    theirs = list(islice(transcription, iterations))
    assert len(ours) == len(theirs)
    assert np.abs(ours[-1]).max() > 0.5
    for iteration, (estimate, (expected, objective)) in enumerate(zip(ours, theirs, strict=True)):
        np.testing.assert_allclose(estimate, expected, atol=atol, err_msg=f"iteration {iteration + 1}")
        assert result.history["objective"][iteration] == pytest.approx(objective, rel=1e-6)
    return result


def on_singular_values(matrix, function):
    left, sigma, right = np.linalg.svd(matrix, full_matrices=False)
    return left * function(sigma)[..., None, :] @ right


def singular_values(matrix):
    return np.linalg.svd(matrix, compute_uv=False)


def best_of(kappa, s, weight, *candidates):
    candidates = np.maximum(candidates, 0)
    return np.choose(np.argmin((candidates - s) ** 2 / 2 + weight * kappa(candidates), axis=0), candidates)


def table_1(name, theta):
    """Kappa, kappa_0 and the proximal operator, from Table 1 of NORT."""

    def lsp(s):
        return np.log(s / theta + 1)

    def lsp_prox(s, w):
        return best_of(lsp, s, w, 0 * s, (s - theta + np.sqrt(np.maximum((s + theta) ** 2 - 4 * w, 0))) / 2)

    def capped(s):
        return np.minimum(s, theta)

    def capped_prox(s, w):
        return best_of(capped, s, w, np.minimum(s - w, theta), np.maximum(s, theta))

    def tail(s):
        return np.arange(len(s)) >= theta

    return {
        "lsp": (lsp, 1 / theta, lsp_prox),
        "capped-l1": (capped, 1, capped_prox),
        "tnn": (lambda s: s * tail(s), 1, lambda s, w: np.maximum(s - w * tail(s), 0)),
    }[name]


def nort_regulariser(x, kappa, lams):
    return sum(lam * kappa(singular_values(tl.unfold(x, mode))).sum() for mode, lam in enumerate(lams))


def nort_algorithm_2(x, f, gradient, rho, penalty, lams):
    """Yields X, F(X), and whether F changed by less than 1e-4 of itself."""
    kappa, kappa_0, prox = penalty
    modes, previous, gamma = len(lams), x, 0.1
    tau = 1.01 * (rho + modes * kappa_0)

    def objective(x):
        return f(x) + nort_regulariser(x, kappa, lams)

    while True:
        v = x + gamma * (x - previous)
        v, gamma = (v, min(gamma / 0.5, 1)) if objective(v) <= objective(x) else (x, 0.5 * gamma)
        z = v - gradient(v) / tau
        # The mean of the proximal points of D g_i is the proximal average for the sum of the g_i.
        points = [
            tl.fold(
                on_singular_values(tl.unfold(z, i), lambda s, w=modes * lam / tau: prox(s, w)), i, z.shape
            )
            for i, lam in enumerate(lams)
        ]
        previous, x = x, np.mean(points, axis=0)
        yield x, objective(x), abs(objective(x) - objective(previous)) <= 1e-4 * objective(x)


def until_stop(steps):
    for x, objective, stop in steps:
        yield x, objective
        if stop:
            return


@pytest.mark.parametrize("path", ["dense", "sparse"])
@pytest.mark.parametrize(("name", "theta"), [("lsp", 1.6), ("capped-l1", 3.0), ("tnn", 2)])
def test_nort_takes_the_steps_of_algorithm_2_and_stops_by_its_rule(name, theta, path):
    (y, observed), lams = sampled((9, 8, 7)), (1.5, 1.0, 2.0)
    steps = nort_algorithm_2(
        0 * y,
        lambda x: np.sum((x - y)[observed] ** 2) / 2,
        lambda x: observed * (x - y),
        1,
        table_1(name, theta),
        lams,
    )
    options = {"method": "nort", "penalty": name, "lam": lams, "theta": theta, "path": path, "tol": 0.02}
    result = assert_follows(until_stop(steps), y, observed, 200, atol=1e-5, **options)
    assert result.stop_reason == "converged"


def test_nort_with_a_graph_takes_the_corrected_step():
    (y, observed), mu = sampled((9, 8, 7)), 0.05
    affinity = np.roll(np.eye(8), 1, 0) * 3 + np.roll(np.eye(8), -1, 0) * 3
    graph = np.diag(affinity.sum(1)) - affinity

    def f(x):
        return np.sum((x - y)[observed] ** 2) / 2 + mu * np.trace(tl.unfold(x, 1).T @ graph @ tl.unfold(x, 1))

    def gradient(x):
        return observed * (x - y) + 2 * mu * tl.fold(graph @ tl.unfold(x, 1), 1, x.shape)

    rho = 1 + 2 * mu * np.linalg.norm(graph, 2)
    steps = (step[:2] for step in nort_algorithm_2(0 * y, f, gradient, rho, table_1("lsp", 1.6), [1.0] * 3))
    assert_follows(
        steps, y, observed, method="nort", lam=1.0, theta=1.6, affinity={1: affinity}, smoothness=mu
    )


def test_robust_nort_takes_the_steps_of_algorithm_3():
    (y, observed), lams, penalty = sampled((9, 8, 7), outliers=0.04), [2.0] * 3, table_1("lsp", 1.6)

    def algorithm_3(x):
        for s in count(1):

            def f(x, delta=0.9**s):
                a = np.abs(x - y)[observed]
                return np.sum(np.where(a >= delta, a, a**2 / (2 * delta) + delta / 2) + np.log(1 + a) - a)

            def gradient(x, delta=0.9**s):
                a = np.abs(x - y)
                return observed * np.sign(x - y) * (np.minimum(a / delta, 1) + 1 / (1 + a) - 1)

            stage = until_stop(nort_algorithm_2(x, f, gradient, 0.9**-s, penalty, lams))
            for x, _ in stage:
                yield x, np.log(1 + np.abs(x - y)[observed]).sum() + nort_regulariser(x, penalty[0], lams)
            stages.append(s)

    stages = []
    options = {"method": "nort", "lam": 2.0, "theta": 1.6, "loss": "lsp", "loss_theta": 1.0}
    assert_follows(algorithm_3(0 * y), y, observed, 150, atol=1e-6, **options)
    assert len(stages) >= 3


def ais_algorithm_6(y, observed, lams, restarts):
    """With one mode it is Algorithm 5. The three spare columns are those that the errata call for."""
    modes, c, mu, nu, first = range(len(lams)), 1, 1 / len(lams), 0.8, np.linalg.norm(y[observed])
    x = previous = np.zeros((len(lams), *y.shape))
    rngs = [np.random.default_rng([0, d]) for d in modes]
    v = [np.zeros((y.size // y.shape[d], 0)) for d in modes]
    v_old, spare = list(v), list(v)

    def objective(x):
        norms = [lams[d] * singular_values(tl.unfold(x[d], d)).sum() for d in modes]
        return np.sum((x.sum(0) - y)[observed] ** 2) / 2 + sum(norms)

    for t in count(1):
        ahead, new = x + (c - 1) / (c + 2) * (x - previous), np.zeros_like(x)
        for d in modes:
            threshold = mu * ((first - lams[d]) * nu ** (t - 1) + lams[d])
            z = tl.unfold(ahead[d] - mu * observed * (ahead.sum(0) - y), d)
            old = v_old[d] - v[d] @ (v[d].T @ v_old[d])
            fresh = rngs[d].standard_normal((len(old), 3 - spare[d].shape[1]))
            r = np.linalg.qr(
                np.hstack([v[d], old[:, np.linalg.norm(old, axis=0) > 1.5e-8], spare[d], fresh])
            )[0]
            q = np.linalg.qr(z @ r)[0]
            for _ in range(3):
                q = np.linalg.qr(z @ (z.T @ q))[0]
            u, sigma, vt = np.linalg.svd(q.T @ z, full_matrices=False)
            k = np.sum(sigma > threshold)
            v_old[d], v[d], spare[d] = v[d], vt[:k].T, vt[k : k + 3].T
            new[d] = tl.fold(q @ u[:, :k] * (sigma[:k] - threshold) @ vt[:k], d, y.shape)
        c = 1 if objective(new) > objective(x) else c + 1
        restarts.append(c == 1)
        previous, x = x, new
        yield x.sum(0), objective(x)


@pytest.mark.parametrize(("shape", "lams"), [((30, 40), [0.3]), ((14, 12, 3), [0.45, 0.45, 0.9])])
def test_ais_impute_takes_the_steps_of_algorithms_3_to_6(shape, lams):
    (y, observed), restarts = sampled(shape), []
    steps = ais_algorithm_6(y, observed, lams, restarts)
    assert_follows(steps, y, observed, 55, atol=1e-6, method="ais-impute", lam=lams)
    assert any(restarts)


def lfnr_pass(x, z, u, y, observed, beta, lam, gamma, c, inner_counts):
    """Algorithms 1 and 2 with MCP under the transform `u`. Yields X, its objective and the multiplier Z."""
    p, eta, norm = observed.mean(), 10, np.linalg.norm
    rho = max(10, 1 / p)

    def on_slices(x, function):
        return np.moveaxis(on_singular_values(np.moveaxis(x @ u.T, 2, 0), function), 0, 2) @ u

    def prox(x, weight):
        return on_slices(x, lambda s: np.maximum(s - weight * lam, 0))

    for _ in range(100):
        x_t, loss, concave = (
            x,
            observed * (x - y) / p,
            beta * on_slices(x, lambda s: np.minimum(s / gamma, lam)),
        )
        inner_counts.append(0)
        for _ in range(100):
            inner_counts[-1] += 1
            m = prox(x + z / eta, beta / eta)
            x = np.clip((rho * x_t - loss + concave + eta * m - z) / (rho + eta), -c, c)
            z = z + 1.618 * eta * (x - m)
            eta_e = norm(m - x) / (1 + norm(m) + norm(x))
            eta_d = norm(m - prox(m + z, beta)) / (1 + norm(m) + norm(z))
            eta_p = norm(x - np.clip(x_t - (loss - concave + z) / rho, -c, c))
            eta_p /= 1 + norm(x_t) + (norm(z) + norm(loss) + norm(concave)) / rho
            if max(eta_e, eta_d, eta_p) <= 3e-3:
                break
        s = np.minimum(singular_values(np.moveaxis(x @ u.T, 2, 0)), gamma * lam)
        yield x, np.sum((x - y)[observed] ** 2) / (2 * p) + beta * np.sum(lam * s - s**2 / (2 * gamma)), z
        if norm(x - x_t) <= 5e-4 * norm(x_t):
            return


@pytest.mark.filterwarnings("ignore:Nothing is observed in")
@pytest.mark.parametrize(
    ("shape", "ratio", "reason"),
    [
        ((10, 9, 4), 0.6, "converged"),
        ((20, 18, 3), 0.07, "reached the paper's limit of 100 iterations a pass"),
    ],
)
def test_lfnr_takes_the_steps_of_algorithms_1_and_2_in_two_passes(shape, ratio, reason):
    (y, observed), inner_counts = sampled(shape, ratio), []

    def two_passes():
        x, z, u = 0 * y, 0 * y, scipy.fft.dct(np.eye(shape[2]), axis=0, norm="ortho")
        for _ in range(2):
            steps = lfnr_pass(x, z, u, y, observed, 0.8, 2.0, 2.7, 2.0, inner_counts)
            for step in steps:
                x, objective, z = step
                yield x, objective
            u = np.linalg.svd(tl.unfold(x, 2))[0].T

    options = {"method": "lfnr", "lam": 2.0, "theta": 2.7, "beta": 0.8, "bound": 2.0, "tol": 0.02}
    result = assert_follows(two_passes(), y, observed, 300, atol=1e-6, **options)
    assert result.stop_reason == reason
    assert max(inner_counts) > 1
    assert np.abs(result.values).max() == 2.0


def unit_columns(shape, k):
    rng = np.random.default_rng(0)
    return [x / np.linalg.norm(x, axis=0) for x in (rng.standard_normal((n, k)) for n in shape)]


def norms(x):
    return np.linalg.norm(x, axis=0)


def column_prox(g, q, weight):
    """Of `weight * sum(|y|^q)`. Below 1 it is Algorithm 1, with the factor q / 2 that the paper omits."""
    if q == 2:
        return g / (1 + 2 * weight)
    if q == 1:
        return g * np.maximum(1 - weight / np.maximum(norms(g), 1e-300), 0)
    y = g
    for _ in range(10):
        w = np.diag(np.sqrt(q / 2) * (norms(y) + 1e-6) ** ((q - 2) / 2))
        y = g @ np.linalg.inv(np.eye(len(w)) + 2 * weight * w @ w.T)
    return y


def nonzero_terms(x):
    return np.min([norms(factor) for factor in x], axis=0) >= 1e-5


def enr_algorithm_2(y, observed, k, lam, q):
    x = old = unit_columns(y.shape, k)
    lipschitz = [[] for _ in x]
    for t in count(1):
        new = list(x)
        for j in range(y.ndim):
            omega = 0 if t <= 2 else 0.95 * np.sqrt(lipschitz[j][-2] / lipschitz[j][-1])
            ahead, others = x[j] + omega * (x[j] - old[j]), tl.tenalg.khatri_rao(new, skip_matrix=j)
            lipschitz[j].append(step := np.sqrt(observed.mean()) * np.linalg.norm(others, 2) ** 2)
            gradient = -(tl.unfold(observed, j) * (tl.unfold(y, j) - ahead @ others.T)) @ others
            new[j] = column_prox(ahead - gradient / step, q, lam / step)
        old, x = ([factor[:, nonzero_terms(new)] for factor in factors] for factors in (x, new))
        estimate = tl.cp_to_tensor((None, x))
        yield (
            estimate,
            np.sum((estimate - y)[observed] ** 2) / 2 + lam * sum(np.sum(norms(f) ** q) for f in x),
        )


@pytest.mark.parametrize("q", [2, 1, 0.5])
def test_enr_takes_the_steps_of_algorithms_1_and_2(q):
    y, observed = sampled((9, 8, 7))
    options = {"method": "enr", "lam": 0.5, "theta": q / 3, "rank": 6}
    result = assert_follows(enr_algorithm_2(y, observed, 6, 0.5, q), y, observed, 40, atol=1e-6, **options)
    assert q == 2 or result.history["CP rank"][-1] < 6


def test_enr_takes_the_steps_of_algorithm_3():
    (y, observed), lam, cuts = sampled((9, 8, 7)), 0.5, [9, 17]

    def evaluate(flat):
        x = np.split(flat.reshape(-1, 3), cuts)
        residual = observed * (tl.cp_to_tensor((None, x)) - y)
        gradient = [tl.unfold(residual, j) @ tl.tenalg.khatri_rao(x, skip_matrix=j) for j in range(3)]
        return np.sum(residual**2) / 2 + lam * flat @ flat, np.vstack(gradient).ravel() + 2 * lam * flat

    def algorithm_3():
        """The inverse Hessian as a matrix, from the last eight pairs, with Armijo's line search."""
        flat, pairs = np.vstack(unit_columns(y.shape, 3)).ravel(), []
        identity = np.eye(len(flat))
        while True:
            value, gradient = evaluate(flat)
            inverse = identity * (
                pairs[-1][0] @ pairs[-1][1] / (pairs[-1][1] @ pairs[-1][1]) if pairs else 1 / 3
            )
            for s, change in pairs[-8:]:
                left = identity - np.outer(s, change) / (s @ change)
                inverse = left @ inverse @ left.T + np.outer(s, s) / (s @ change)
            s = -inverse @ gradient
            while evaluate(flat + s)[0] > value + 1e-4 * gradient @ s:
                s = s / 2
            flat = flat + s
            if s @ (change := evaluate(flat)[1] - gradient) > 0:
                pairs.append((s, change))
            yield tl.cp_to_tensor((None, np.split(flat.reshape(-1, 3), cuts))), evaluate(flat)[0]

    options = {"method": "enr", "lam": lam, "theta": 2 / 3, "rank": 3, "optimiser": "lbfgs"}
    assert_follows(algorithm_3(), y, observed, atol=1e-6, **options)


def enr_algorithms_4_and_5(d, k, lam_e, powers, weights):
    """The regulariser is the sum of weights[j] |x^(j)|^powers[j]. A squared norm has a closed form."""
    x, e, mu = unit_columns(d.shape, k), 0 * d, 10
    y, z = list(x), [0 * factor for factor in x]
    while True:
        for j, (q, weight) in enumerate(zip(powers, weights, strict=True)):
            others = tl.tenalg.khatri_rao(x, skip_matrix=j)
            target, gram = tl.unfold(d - e, j) @ others, others.T @ others
            if q == 2:
                x[j] = target @ np.linalg.inv(gram + 2 * weight * np.eye(len(gram)))
            else:
                x[j] = (target + mu * y[j] + z[j]) @ np.linalg.inv(gram + mu * np.eye(len(gram)))
                y[j] = column_prox(x[j] - z[j] / mu, q, weight / mu)
                z[j] = z[j] + mu * (y[j] - x[j])
        x, y, z = ([factor[:, nonzero_terms(x)] for factor in factors] for factors in (x, y, z))
        estimate = tl.cp_to_tensor((None, x))
        e = np.sign(d - estimate) * np.maximum(np.abs(d - estimate) - lam_e, 0)
        penalty = sum(w * np.sum(norms(f) ** q) for f, q, w in zip(x, powers, weights, strict=True))
        yield estimate, np.sum((d - estimate - e) ** 2) / 2 + penalty + lam_e * np.abs(e).sum()


@pytest.mark.parametrize(
    ("form", "p", "powers", "weights"),
    [
        ("symmetric", 1 / 3, [1, 1, 1], [0.7, 0.7, 0.7]),
        ("symmetric", 2 / 3, [2, 2, 2], [0.7, 0.7, 0.7]),
        ("asymmetric", 1 / 3, [0.5, 2, 2], [0.7 / 0.5, 0.7 / 2, 0.7 / 2]),
    ],
)
def test_robust_enr_takes_the_steps_of_algorithms_4_and_5(form, p, powers, weights):
    y, observed = sampled((9, 8, 7), ratio=1, outliers=0.04)
    options = {"method": "enr", "lam": 0.7, "theta": p, "lam_sparse": 0.3, "rank": 4, "regulariser": form}
    steps = enr_algorithms_4_and_5(y, 4, 0.3, powers, weights)
    result = assert_follows(steps, y, observed, atol=1e-6, outliers=True, **options)
    residual = y - result.values
    np.testing.assert_allclose(
        result.sparse, np.sign(residual) * np.maximum(np.abs(residual) - 0.3, 0), atol=1e-9
    )


@pytest.mark.parametrize(
    ("method", "limit"), [("nort", 0.15), ("ais-impute", 0.15), ("enr", 0.15), ("lfnr", 0.3)]
)
def test_without_lam_the_papers_steps_follow_the_search(method, limit):
    y, observed = sampled((30, 25) if method == "ais-impute" else (16, 14, 4), ratio=0.7)
    result = tcstudio.recover(y, observed, method=method, as_published=True, max_iter=100)
    assert np.linalg.norm((result.values - y)[~observed]) < limit * np.linalg.norm(y[~observed])
    assert not np.array_equal(
        result.values, tcstudio.recover(y, observed, method=method, max_iter=100).values
    )
