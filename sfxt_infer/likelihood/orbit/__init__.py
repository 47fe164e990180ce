"""A law that changes with the phase of an orbit. With τ far below the period, it is stationary at each phase.

    ln ρ(φ) = ln ρ + A(φ)        ln scale(φ) = ln scale + B(φ)        B = M − (T − ⟨T⟩)

A and M are Fourier series with no constant term. T(φ) is the logarithm of the typical level of the law at ρ(φ) and
scale 1, so M is how the brightness changes. The data fix M several times better than A or B, so it is the one sampled.
"""
