"""Formulas in cgs units on arrays: the propeller, the wind and the binary."""
