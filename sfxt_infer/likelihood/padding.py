"""The standard sizes to which arrays are padded, so that other data reuse the compiled code."""


def standard_size(size: int, smallest: int) -> int:
    """Return the least of smallest × (1, 1.5, 2, 3, 4, 6…) that is at least ``size``."""
    return next(n for k in range(40) for n in (smallest << k, (3 * smallest << k) // 2) if n >= size)


def size_among(count: int, *sizes: int) -> int:
    """Return the first of ``sizes`` that holds ``count``. Past the last one, sizes double."""
    size = next((size for size in sizes if size >= count), sizes[-1])
    while size < count:
        size *= 2
    return size
