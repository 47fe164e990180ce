"""From a Sheet's columns to a Histogram or a LightCurve."""
