"""What one would write without this package: the law by SciPy and by NumPy, and plain NUTS."""

import math

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy import integrate, special

import sfxt_infer as sx


def _clump_nodes(sigma, step):
    """The trapezoid rule in ln Y, which converges faster here than Gauss–Hermite."""
    log_y = np.arange(-7 * sigma, 7 * sigma, step)
    weights = np.exp(-0.5 * (log_y / sigma) ** 2)
    return np.exp(log_y), weights / weights.sum()


def cdf_by_quad(x, rho, sigma, step=0.03):
    """F(x) = (2/π) ∫ Re φ(k) sin(kx) dk/k, with QUADPACK's rule for Fourier integrals past the first zero."""
    y, weights = _clump_nodes(sigma, step)

    def real_part_over_k(k):
        sine, cosine = special.sici(k * y)
        exponent = rho * complex(weights @ (np.euler_gamma + np.log(k * y) - cosine), weights @ sine)
        return math.exp(-exponent.real) * math.cos(exponent.imag) / k

    def one(level):
        def envelope(u):  # in u = kx, since the Fourier rule fails at high frequencies
            return real_part_over_k(u / level) / level

        head = integrate.quad(lambda u: envelope(u) * math.sin(u), 0, math.pi, full_output=1)
        tail = integrate.quad(envelope, math.pi, np.inf, weight="sin", wvar=1.0, full_output=1)
        return 2 / math.pi * (head[0] + tail[0])

    return np.array([one(level) for level in x])


def cdf_by_numpy(x, rho, sigma, step, plain, averaged):
    """Euler summation, vectorised over levels, terms and clumps."""
    taper = [sum(math.comb(averaged, i) for i in range(j, averaged + 1)) / 2**averaged for j in range(1, averaged + 1)]
    k = np.arange(plain + averaged + 1)
    beta = 13 + 1j * np.pi * k
    eta = math.exp(13) * (-1.0) ** k * np.array([0.5, *[1.0] * plain, *taper])
    y, weights = _clump_nodes(sigma, step)
    z = beta[:, None] * y / x[:, None, None]
    ein = np.euler_gamma + np.log(z)
    small, middle = np.abs(z) < 0.5, (np.abs(z) >= 0.5) & (z.real < 35)
    series = [-((-1) ** n) / (n * math.factorial(n)) for n in range(14, 0, -1)]
    ein[small] = z[small] * np.polyval(series, z[small])
    ein[middle] += special.exp1(z[middle])
    return (np.exp(-rho * (ein @ weights)) @ (eta / beta)).real


def plain_nuts(data):
    """NumPyro's defaults on our own likelihood, in ln ρ, ln σ and ln scale. Returns a function of a seed."""
    log_likelihood = sx.log_likelihood(data)
    centre = math.log(np.median(data.high[np.isfinite(data.high)]))

    def model():
        rho = numpyro.sample("rho", dist.LogNormal(math.log(10), 2))
        clumps = sx.LogNormalClumps(numpyro.sample("sigma", dist.LogUniform(0.25, 12)))
        log_scale = numpyro.sample("log_scale", dist.ImproperUniform(dist.constraints.real, (), ()))
        numpyro.factor("location", dist.Normal(centre, 11.5).log_prob(log_scale + clumps.log_typical(rho)))
        numpyro.factor("data", log_likelihood(sx.ShotNoise(rho, clumps, jax.numpy.exp(log_scale))))

    start = numpyro.infer.init_to_value(values={"rho": 8.0, "sigma": 4.0, "log_scale": centre - 8})
    sampler = numpyro.infer.NUTS(model, init_strategy=start)
    mcmc = numpyro.infer.MCMC(sampler, num_warmup=1000, num_samples=1000, progress_bar=False)

    @jax.jit
    def run(seed):
        mcmc.run(jax.random.key(seed))
        return mcmc.get_samples()

    return run
