"""The shot-noise process, in dimensionless form. Imports nothing else of the package."""
