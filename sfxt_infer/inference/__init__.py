"""From a stated problem to draws of its posterior."""
