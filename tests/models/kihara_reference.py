"""Boublík's Kihara theory in plain NumPy and SciPy, sharing no method with the package.

The spheres' structure comes from Rosenfeld's weight functions and a long Fourier sum.
"""

import numpy as np
from scipy import fft, integrate, interpolate, optimize

PI = np.pi


def measures(core):
    return float(core.mean_radius), float(core.surface), float(core.volume)


def grown(body, t):
    r, s, v = body
    return r + t, s + 8 * PI * r * t + 4 * PI * t**2, v + s * t + 4 * PI * t**2 * (r + t / 3)


def pair(model, i, j):
    """ε, σ, the pair body, and the potential."""
    (r1, s1, v1), (r2, s2, v2) = measures(model.cores[i]), measures(model.cores[j])
    epsilon, sigma = np.asarray(model.epsilon), np.asarray(model.sigma)
    depth = np.sqrt(epsilon[i] * epsilon[j]) * (1 if i == j else float(model.k12))
    size = (sigma[i] + sigma[j]) / 2
    body = (r1 + r2, s1 + s2 + 8 * PI * r1 * r2, v1 + v2 + r1 * s2 + r2 * s1)
    return depth, size, body, lambda s: 4 * depth * ((size / s) ** 12 - (size / s) ** 6)


def split(model, depth, size):
    """Where the repulsion ends, and the perturbation within."""
    return (2 ** (1 / 6) * size, -depth) if model.variant == "wca-hybrid" else (size, 0.0)


def thickness(model, i, j, temperature):
    depth, size, body, u = pair(model, i, j)
    cut, inner = split(model, depth, size)

    def entered(s):
        return np.exp(-(u(s) - inner) / temperature) * grown(body, s)[1]

    volume = grown(body, cut)[2] - integrate.quad(entered, 0.2 * size, cut, epsrel=1e-12)[0]
    return optimize.brentq(lambda s: grown(body, s)[2] - volume, 0.4 * size, cut, xtol=1e-14)


def total_correlation(diameters, densities):
    """h(i, j, r) outside contact."""
    count, reach = 2**16, 80 * diameters.max()
    k = (PI / reach * np.arange(1, count))[:, None]
    radius = diameters[None] / 2
    z = k * radius
    w = np.stack(
        [
            np.cos(z) + z / 2 * np.sin(z),
            (np.sin(z) + z * np.cos(z)) / (2 * k),
            4 * PI * radius * np.sin(z) / k,
            4 * PI * (np.sin(z) - z * np.cos(z)) / k**3,
        ],
        axis=1,
    )
    weights = (diameters**0, diameters / 2, PI * diameters**2, PI / 6 * diameters**3)
    n0, n1, n2, n3 = (densities @ weight for weight in weights)
    v = 1 / (1 - n3)
    mixed = n1 * v**2 + n2**2 * v**3 / (4 * PI)
    hessian = [
        [0, 0, 0, v],
        [0, 0, v, n2 * v**2],
        [0, v, n2 * v**2 / (4 * PI), mixed],
        [v, n2 * v**2, mixed, n0 * v**2 + 2 * n1 * n2 * v**3 + n2**3 * v**4 / (4 * PI)],
    ]
    c = -w.transpose(0, 2, 1) @ np.array(hessian) @ w
    gamma = np.linalg.solve(np.eye(len(diameters)) - c * densities, (c * densities) @ c)
    r = reach / count * np.arange(1, count)
    r_gamma = fft.dst(k[..., None] * gamma, type=1, axis=0) / (4 * PI * reach)
    return lambda i, j, at: interpolate.CubicSpline(r, r_gamma[:, i, j])(at) / at


def panels(edges):
    nodes, weights = np.polynomial.legendre.leggauss(12)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def helmholtz(model, temperature, eta, x):
    """The density at this packing fraction, and a there."""
    d = np.array([thickness(model, i, i, temperature) for i in range(len(x))])
    r, s, v = np.array([grown(measures(c), t / 2) for c, t in zip(model.cores, d, strict=True)]).T
    density = eta / (x @ v)
    alpha, beta = (x @ r) * (x @ s) / (3 * x @ v), (x @ r**2) * (x @ s / (3 * x @ v)) ** 2

    def z(y):  # eq. 29
        cubic = y**2 * (3 * beta + (5 * alpha - 6 * beta) * y)
        return 1 / (1 - y) + 3 * alpha * y / (1 - y) ** 2 + cubic / (1 - y) ** 3

    a = integrate.quad(lambda y: (z(y) - 1) / y, 0, eta, epsrel=1e-12)[0]
    softness = 1e-20 / ((eta + 1e-20j) * z(eta + 1e-20j)).imag
    spheres = np.cbrt(6 * v / PI)
    h = total_correlation(spheres, density * x)
    for i, j in np.ndindex(len(x), len(x)):
        depth, size, body, u = pair(model, i, j)
        (cut, inner), contact = split(model, depth, size), (d[i] + d[j]) / 2
        mean_sphere = (spheres[i] + spheres[j]) / 2
        b = spheres[i] * spheres[j] * (x @ spheres**2) / (2 * mean_sphere * (x @ spheres**3))
        g_py = 1 / (1 - eta) + 3 * b * eta / (1 - eta) ** 2
        scale = (s[i] + s[j]) / (PI * (spheres[i] ** 2 + spheres[j] ** 2))
        if model.variant == "barker-henderson":
            scale *= (g_py + 2 * (b * eta) ** 2 / (1 - eta) ** 3 - 1) / (g_py - 1)

        span = contact + body[0]
        gaps, weights = panels(np.append(contact, cut + span * np.linspace(0, 30**0.5, 400) ** 2))
        g = 1 + scale * h(i, j, mean_sphere * (1 + (gaps - contact) / span))
        perturbation = np.where(gaps < cut, inner, u(gaps)) / temperature
        terms = perturbation / 2 - softness * perturbation**2 / 4
        total = weights @ (terms * g * grown(body, gaps)[1])
        total += integrate.quad(
            lambda t, u=u, body=body: u(t) / temperature / 2 * grown(body, t)[1],
            cut + 30 * span,
            np.inf,
        )[0]
        surplus = thickness(model, i, j, temperature) - contact
        total += grown(body, contact)[1] * (1 + scale * (g_py - 1)) * surplus / 2
        a += density * x[i] * x[j] * total
    return density, a


def at_density(model, temperature, density, x):
    """a and Z."""
    x, step = np.array(x), 1e-4
    eta = density * 0.1 / helmholtz(model, temperature, 0.1, x)[0]
    low, high = (helmholtz(model, temperature, eta * np.exp(s), x)[1] for s in (-step, step))
    return (low + high) / 2, 1 + (high - low) / (2 * step)


def liquid_at_zero_pressure(model, temperature, x):
    """G/Nk, H/Nk and V/N, less terms that are the same for every fluid."""

    def gibbs(eta, temperature):
        density, a = helmholtz(model, temperature, eta, np.array(x))
        return a + np.log(density)

    close = {"xatol": 1e-7}
    least = optimize.minimize_scalar(gibbs, bounds=(0.3, 0.55), args=temperature, options=close)
    colder, warmer = (gibbs(least.x, temperature + change) for change in (-0.01, 0.01))
    volume = 1 / helmholtz(model, temperature, least.x, np.array(x))[0]
    return np.array([temperature * least.fun, temperature**2 * (colder - warmer) / 0.02, volume])
