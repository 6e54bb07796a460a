"""Priority queues, linked through one array of nodes, so that any number of them share their memory.

A queue is the index of its first node, and 0 is the empty queue. Any node can be removed. It is a skew heap, which
takes O(log n) on average; or, if it is `listed`, a sorted ring, which is quicker if it is short or its keys come in
order. In a heap, `left` and `right` are a node's children and `up` is its parent. In a ring they are its neighbours.
"""

import numpy as np

from psarena_plugins.simulators.inlining import inlined

NODE = np.dtype([("key", float), ("left", np.uint32), ("right", np.uint32), ("up", np.uint32)], align=True)
NONE = np.uint32(0)


@inlined
def _merged(nodes: np.ndarray, first: np.uint32, second: np.uint32) -> np.uint32:
    """Walk down the right edges of two heaps, swapping the children on the way, and return the root of their union.

    Node 0 stands in for a missing parent or child, so that no write needs a test.
    """
    parent = NONE
    while first and second:
        if nodes[second].key < nodes[first].key:
            first, second = second, first
        node = nodes[first]
        nodes[parent].left = first
        node.up = parent
        parent = first
        first = node.right
        node.right = node.left
    rest = first | second  # One of the two is empty.
    nodes[parent].left = rest
    nodes[rest].up = parent
    return np.uint32(nodes[NONE].left)


@inlined
def added(nodes: np.ndarray, first: np.uint32, index: np.uint32, key: float, listed: bool) -> np.uint32:
    """Add the node `index` with this key to the queue that starts at `first`, and return the queue."""
    node = nodes[index]
    node.key = key
    if not listed:
        node.left = node.right = NONE
        return _merged(nodes, first, index)
    if not first:
        node.left = node.right = index
        return index
    # The search goes back from the end of the ring. A new first node belongs just there.
    before = nodes[first].left
    leads = key < nodes[first].key
    while not leads and nodes[before].key > key:
        before = nodes[before].left
    after = nodes[before].right
    node.left = before
    node.right = after
    nodes[before].right = index
    nodes[after].left = index
    return index if leads else first


@inlined
def removed(nodes: np.ndarray, first: np.uint32, index: np.uint32, listed: bool) -> np.uint32:
    """Remove the node `index` from the queue that starts at `first`, and return the queue."""
    left = nodes[index].left
    right = nodes[index].right
    up = nodes[index].up
    if listed:
        nodes[left].right = right
        nodes[right].left = left
        if right == index:
            return NONE
        return right if index == first else first
    rest = _merged(nodes, left, right)
    nodes[rest].up = up
    if nodes[up].left == index:
        nodes[up].left = rest
    else:
        nodes[up].right = rest
    return first if up else rest
