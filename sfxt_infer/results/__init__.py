"""The result of a fit: storage, derived quantities, checks, figures, tables and the report."""
