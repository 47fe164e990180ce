"""The likelihood of a light curve in time order, by a hidden-Markov filter. See docs/timing.md."""
