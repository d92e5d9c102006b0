"""The yardstick: a plain PyMC script for one population. It prints the seconds that it sampled."""

import time

import numpy as np
import pymc as pm

age = np.array([0, 1, *range(5, 95, 5)])
exposure = 5000 * np.exp(-((age / 80) ** 4))
rate = 0.005 * np.exp(-2 * age) + 2e-4 + 3e-5 * np.exp(0.095 * age)
deaths = np.random.default_rng(0).poisson(exposure * rate)

if __name__ == "__main__":
    began = time.perf_counter()
    with pm.Model():
        log_rate = pm.Normal("log_rate", -5, 3, shape=len(age))
        pm.Poisson("deaths", exposure * pm.math.exp(log_rate), observed=deaths)
        pm.sample(1000, tune=1000, chains=4, nuts_sampler="pymc", random_seed=1, progressbar=False)
    print(time.perf_counter() - began)
