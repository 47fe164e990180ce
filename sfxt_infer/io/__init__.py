"""Readers and writers. Only this package knows about columns, headers and encodings."""
