"""The least costly seam through a patch.

V. Kwatra, A. Schödl, I. Essa, G. Turk and A. Bobick, "Graphcut textures", 2003. SciPy's maximum
flow cannot be called from a kernel, and there are thousands of these tiny graphs in a picture.
"""

import numpy as np

from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools

FREE, OLD, NEW = range(3)


@kernel
def new_side(ties: Array, neighbours: Array, capacities: Array) -> Bools:
    """The nodes on the NEW side of the minimum cut; of equal cuts, that with the fewest.

    `neighbours` (-1 for none) and `capacities` are (nodes, 4), with way 3 - n opposite to way n.
    The capacities are used up.
    """
    count = len(ties)
    reached, queue = np.zeros(count, np.bool_), np.zeros(count, np.int64)
    ways_back = np.zeros(count, np.int64)
    while True:
        head, tail, end = 0, 0, -1
        for node in range(count):
            reached[node] = ties[node] == NEW
            if reached[node]:
                queue[tail], tail = node, tail + 1
        while head < tail and end < 0:
            node, head = queue[head], head + 1
            for way in range(4):
                other = neighbours[node, way]
                if other >= 0 and not reached[other] and capacities[node, way] > 0:
                    reached[other], ways_back[other] = True, 3 - way
                    queue[tail], tail = other, tail + 1
                    end = other if ties[other] == OLD else end
        if end < 0:
            return reached
        flow, node = 1 << 60, end
        while ties[node] != NEW:
            way = ways_back[node]
            node = neighbours[node, way]
            flow = min(flow, capacities[node, 3 - way])
        node = end
        while ties[node] != NEW:
            way = ways_back[node]
            capacities[node, way] += flow
            node = neighbours[node, way]
            capacities[node, 3 - way] -= flow
