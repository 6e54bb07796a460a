"""A binary heap of keys, from index 1, with a tag beside each. While it is short, a sorted list is quicker."""

import numpy as np

from psarena import Floats, compiled

# Unsigned indices spare numba's check for negative ones.
ONE = np.uint64(1)
TWO = np.uint64(2)


@compiled
def push(keys: Floats, tags: Floats, n: np.uint64, key: float, tag: float) -> None:
    """Add a job to a heap that then holds n."""
    while n > ONE and keys[n >> ONE] > key:
        parent = n >> ONE
        keys[n], tags[n] = keys[parent], tags[parent]
        n = parent
    keys[n], tags[n] = key, tag


@compiled
def pop(keys: Floats, tags: Floats, n: np.uint64) -> None:
    """Remove the first job from a heap that holds n. The last job sinks from the top to its place."""
    key, tag = keys[n], tags[n]
    parent = ONE
    child = TWO
    while child < n:
        # At child + 1 = n this reads the job being moved, which then ends the loop; so no bound is checked.
        child += np.uint64(keys[child + ONE] < keys[child])
        if keys[child] >= key:
            break
        keys[parent], tags[parent] = keys[child], tags[child]
        parent = child
        child = TWO * parent
    keys[parent], tags[parent] = key, tag


@compiled
def insert(keys: Floats, tags: Floats, n: np.uint64, key: float, tag: float) -> None:
    """Add a job to a list in descending order that then holds n. keys[0] is infinite, which ends the loop."""
    while keys[n - ONE] < key:
        keys[n], tags[n] = keys[n - ONE], tags[n - ONE]
        n -= ONE
    keys[n], tags[n] = key, tag


@compiled
def list_to_heap(keys: Floats, tags: Floats, n: np.uint64) -> None:
    """Reverse the list, since in ascending order it is a heap."""
    for low in range(1, np.int64(n) // 2 + 1):
        high = np.int64(n) + 1 - low
        keys[low], keys[high] = keys[high], keys[low]
        tags[low], tags[high] = tags[high], tags[low]


@compiled
def heap_to_list(keys: Floats, tags: Floats, n: np.uint64) -> None:
    """Sort the heap into a list in descending order, by insertion."""
    keys[0] = np.inf
    for job in range(2, np.int64(n) + 1):
        insert(keys, tags, np.uint64(job), keys[job], tags[job])
