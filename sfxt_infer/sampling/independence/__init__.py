"""A sampler for densities that are costly to evaluate. It needs no gradient, and about one value for each draw.

``exploration`` fits a cheap surrogate to values of the density, ``proposal`` draws from that surrogate, and ``chains``
accept or reject each draw by the density itself. So a poor surrogate costs speed, not accuracy.
"""
