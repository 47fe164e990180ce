"""The TOML files: the model, the source and the catalogue."""
