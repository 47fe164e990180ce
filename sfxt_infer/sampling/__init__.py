"""A potential in, draws out. Nothing here knows of astrophysics."""
