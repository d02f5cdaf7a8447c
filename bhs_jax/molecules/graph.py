"""Walks over a molecule's bonds."""

from collections.abc import Iterable, Sequence

Bonds = tuple[tuple[int, int], ...]


def neighbors(bonds: Iterable[Sequence[int]], count: int) -> list[list[int]]:
    """The spheres bonded to each sphere."""
    found: list[list[int]] = [[] for _ in range(count)]
    for i, j in bonds:
        found[i].append(j)
        found[j].append(i)
    return found


def spanning_tree(bonds: Iterable[Sequence[int]], count: int, root: int) -> list[tuple[int, int]]:
    """(parent, child) for each sphere that bonds join to `root`, nearest first."""
    bonded, seen, order, tree = neighbors(bonds, count), {root}, [root], []
    for parent in order:
        for child in bonded[parent]:
            if child not in seen:
                seen.add(child)
                order.append(child)
                tree.append((parent, child))
    return tree


def unreached_spheres(bonds: Iterable[Sequence[int]], count: int) -> list[int]:
    """The spheres that no path of bonds joins to sphere 0."""
    return sorted(set(range(1, count)) - {child for _, child in spanning_tree(bonds, count, 0)})


def chain_order(bonds: Bonds, count: int) -> list[int] | None:
    """The spheres from one end to the other, or None unless the bonds make one open chain."""
    degrees = [len(bonded) for bonded in neighbors(bonds, count)]
    if len(bonds) != count - 1 or max(degrees) > 2:
        return None
    end = degrees.index(min(degrees))
    order = [end, *(child for _, child in spanning_tree(bonds, count, end))]
    return order if len(order) == count else None


def star_center(bonds: Bonds, count: int) -> int | None:
    """The sphere that is bonded to all the others, if there is no other bond."""
    degrees = [len(bonded) for bonded in neighbors(bonds, count)]
    return degrees.index(count - 1) if len(bonds) == max(degrees) == count - 1 else None
