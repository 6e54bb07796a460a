"""Priority queues, linked through one array of nodes, so that any number of them share their memory.

A queue is the index of its first node, and 0 is the empty queue. Any node can be removed. It is a skew heap, which
takes O(log n) on average; or, if it is `listed`, a sorted ring, which is quicker if it is short or its keys come in
order.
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
def added(nodes: np.ndarray, first: np.uint32, index: np.uint32, key: float, listed: bool) -> np.uint32:
    node = nodes[index]
    node.key = key
    if not listed:
        node.left = node.right = NONE
        return _merged(nodes, first, index)
    if not first:
        node.left = node.right = index
        return index
    before, leads = nodes[first].left, key < nodes[first].key
    while not leads and nodes[before].key > key:
        before = nodes[before].left
    after = nodes[before].right
    node.left, node.right, nodes[before].right, nodes[after].left = before, after, index, index
    return index if leads else first


@compiled
def removed(nodes: np.ndarray, first: np.uint32, index: np.uint32, listed: bool) -> np.uint32:
    left, right, up = nodes[index].left, nodes[index].right, nodes[index].up
    if listed:
        nodes[left].right, nodes[right].left = right, left
        return NONE if right == index else right if index == first else first
    rest = _merged(nodes, left, right)
    nodes[rest].up = up
    if nodes[up].left == index:
        nodes[up].left = rest
    else:
        nodes[up].right = rest
    return first if up else rest
