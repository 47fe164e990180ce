"""Work made of many fits: comparison, calibration and catalogues."""
