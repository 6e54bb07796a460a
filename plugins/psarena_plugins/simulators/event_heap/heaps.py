"""Skew heaps, linked through one array of nodes, so that any number of them share their memory.

A heap is the index of its root, and 0 is the empty heap. Any node can be removed, in O(log n) on average.
"""

import numpy as np

from psarena import compiled

NODE = np.dtype([("key", float), ("left", np.uint32), ("right", np.uint32), ("up", np.uint32)], align=True)
NONE = np.uint32(0)


@compiled
def _merged(nodes: np.ndarray, first: np.uint32, second: np.uint32) -> np.uint32:
    """Walks down the right edges of both, swapping the children on the way. Node 0 takes the writes that are idle."""
    parent = NONE
    while first and second:
        if nodes[second].key < nodes[first].key:
            first, second = second, first
        node = nodes[first]
        nodes[parent].left, node.up = first, parent
        parent, first, node.right = first, node.right, node.left
    nodes[parent].left, nodes[first | second].up = first | second, parent
    return np.uint32(nodes[NONE].left)


@compiled
def added(nodes: np.ndarray, heap: np.uint32, index: np.uint32, key: float) -> np.uint32:
    node = nodes[index]
    node.key, node.left, node.right = key, NONE, NONE
    return _merged(nodes, heap, index)


@compiled
def removed(nodes: np.ndarray, heap: np.uint32, index: np.uint32) -> np.uint32:
    node = nodes[index]
    up, rest = node.up, _merged(nodes, node.left, node.right)
    nodes[rest].up = up
    if nodes[up].left == index:
        nodes[up].left = rest
    else:
        nodes[up].right = rest
    return heap if up else rest
