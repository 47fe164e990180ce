"""Histograms and light curves, and the response matrix that each reduces to."""
