"""Items that belong to groups, and array steps on the rows of numbered groups."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from combine.base.arrays import Floats, Ints

Key = TypeVar("Key")
Item = TypeVar("Item")


def grouped(pairs: Iterable[tuple[Key, Item]]) -> dict[Key, list[Item]]:
    """Return the items of each key, in order. Any other key has none."""
    groups = defaultdict(list)
    for key, item in pairs:
        groups[key].append(item)
    return groups


def members(group: Ints, count: int) -> list[Ints]:
    """Return the rows of each group, in order; rows of group -1 belong to none."""
    order = np.argsort(group, kind="stable")
    return np.split(order, np.searchsorted(group[order], np.arange(count + 1)))[1:-1]


def components(count: int, first: Ints, second: Ints) -> Ints:
    """Number the sets into which these links join ``count`` items, by their first item."""
    root = np.arange(count)
    while not np.array_equal(left := root[first], right := root[second]):
        np.minimum.at(root, np.maximum(left, right), np.minimum(left, right))
        while not np.array_equal(root, higher := root[root]):
            root = higher
    return np.unique(root, return_inverse=True)[1]


def sums(group: Ints, values: Floats, count: int) -> Floats:
    """Return each group's sum of one- or two-dimensional values."""
    if values.ndim == 1:
        return np.bincount(group, values, count).astype(np.float64)
    return np.reshape([sums(group, column, count) for column in values.T], (-1, count)).T


def means(group: Ints, values: Floats, count: int) -> Floats:
    """Return each group's mean, or zero where it is empty."""
    sizes = np.bincount(group, minlength=count).clip(min=1)
    return np.asarray((sums(group, values, count).T / sizes).T)


def weighted_means(group: Ints, values: Floats, weights: Floats, count: int) -> Floats:
    """Return each group's weighted mean, or zero where it has no weight."""
    totals = sums(group, weights, count)
    return np.asarray(sums(group, weights * values, count) / np.where(totals > 0, totals, np.inf))


def extremes(group: Ints, values: Floats, count: int) -> tuple[Floats, Floats]:
    """Return each group's least and greatest value; +inf and -inf where it is empty."""
    least, greatest = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(least, group, values)
    np.maximum.at(greatest, group, values)
    return least, greatest


def first_rows(group: Ints, count: int) -> Ints:
    """Return each group's first row, or -1."""
    first = np.full(count, -1)
    present, rows = np.unique(group, return_index=True)
    first[present[present >= 0]] = rows[present >= 0]
    return first


def medians(group: Ints, values: Floats) -> Floats:
    """Return the median of each group, by column. The groups are in order, and none is empty."""
    counts = np.bincount(group)
    padded = np.full((len(counts), counts.max(), *values.shape[1:]), np.inf)
    padded[group, np.arange(len(group)) - (counts.cumsum() - counts)[group]] = values
    padded.sort(axis=1)
    every = np.arange(len(counts))
    return np.asarray((padded[every, (counts - 1) // 2] + padded[every, counts // 2]) / 2)
