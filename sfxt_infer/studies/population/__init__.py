"""Classes of sources: a hierarchical fit that reweights the saved fits of a batch."""
