"""Strongly connected components."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

N = TypeVar("N", bound=Hashable)


def components(roots: Iterable[N], successors: Callable[[N], Iterable[N]]) -> Iterator[list[N]]:
    """Tarjan's algorithm, without recursion and on a graph that is found as it goes.

    A component comes after all that it can reach. Its nodes are in depth-first post-order, so only the edges
    that close a loop point to a later node.
    """
    low: dict[N, int] = {}
    closed: set[N] = set()
    finished: list[N] = []
    for root in roots:
        if root in low:
            continue
        low[root] = len(low)
        path = [(root, low[root], len(finished), iter(successors(root)))]
        while path:
            node, number, start, rest = path[-1]
            for child in rest:
                if child not in low:
                    low[child] = len(low)
                    path.append((child, low[child], len(finished), iter(successors(child))))
                    break
                if child not in closed:
                    low[node] = min(low[node], low[child])
            else:
                path.pop()
                finished.append(node)
                if low[node] == number:
                    component = finished[start:]
                    del finished[start:]
                    closed.update(component)
                    yield component
                else:
                    low[path[-1][0]] = min(low[path[-1][0]], low[node])
