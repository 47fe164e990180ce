"""Likelihoods, sampling coordinates and the sampler. Returns arrays."""
