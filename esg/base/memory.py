"""Keeping the system's allocator out of the way of work that is done in batches."""

_LARGEST_BLOCK = 30 << 20


def reuse_freed_memory() -> None:
    """Have arrays of a few megabytes made from freed ones, not from fresh pages of the system.

    glibc hands freed memory back once it holds twice the largest block that it has freed, up to
    32 MB. Batch after batch then pays to have the same pages cleared, which can cost more than its
    arithmetic. Freeing one large block raises that mark. The block is never touched, so it takes
    no time and no memory, and other allocators are indifferent to it.
    """
    bytes(_LARGEST_BLOCK)
