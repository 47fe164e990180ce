"""The terms of a posterior: each is one data set with its likelihood."""
