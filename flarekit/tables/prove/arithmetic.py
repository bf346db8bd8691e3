"""Whether a stated figure is the sum, the mean or an extreme of others, but for rounding."""

import numpy as np

from flarekit.core.constants import Array, Mask
from flarekit.tables.labels import Summary


def last_digit(numbers: Array) -> float:
    """The place of the last digit written in any of some numbers: 0.01 for 2.25, and 1 for whole ones."""
    sizes = np.abs(numbers[np.isfinite(numbers)])
    for decimals in range(12):
        if (np.abs(np.round(sizes, decimals) - sizes) <= 1e-12 * sizes).all():
            return 10.0**-decimals
    return 1e-12


def summarise(kind: Summary, parts: Array) -> list[Array]:
    """What such a summary could be, along the last axis. NaN is a blank, which a mean may or may not count."""
    blank, total = np.isnan(parts), np.nansum(parts, axis=-1)
    if kind == "sum":
        return [total]
    if kind == "aside" or not parts.shape[-1]:
        return []
    if kind == "mean":
        return [total / np.maximum((~blank).sum(axis=-1), 1), total / parts.shape[-1]]
    if kind == "median":
        return [np.nanmedian(np.where(blank.all(axis=-1, keepdims=True), 0.0, parts), axis=-1)]
    return [np.nan_to_num((np.fmax if kind == "max" else np.fmin).reduce(parts, axis=-1))]


def terms_of(parts: Array) -> Array:
    return np.asarray(np.count_nonzero(np.nan_to_num(parts), axis=-1))


def is_close(
    stated: Array | float, found: Array | float, terms: Array | int, step: float, own_step: float
) -> Mask:
    """`step` is the last digit of the terms, and `own_step` that of the stated figure."""
    count = np.asarray(terms) + 1
    rounding = 0.5 * step * np.minimum(count, 3 * np.sqrt(count)) + 0.5 * max(own_step - step, 0)
    return np.asarray(np.abs(np.asarray(found) - stated) <= rounding + 1e-9 * np.abs(stated))


def agrees(kind: Summary, stated: Array | float, parts: Array, step: float, own_step: float) -> Mask:
    """An extreme is one of the terms, so only its own rounding counts."""
    terms = terms_of(parts) if kind == "sum" else int(kind in ("mean", "median"))
    close = [is_close(stated, found, terms, step, own_step) for found in summarise(kind, parts)]
    return np.asarray(np.logical_or.reduce(close) if close else np.zeros(np.shape(stated), bool))


def sums_others(kind: Summary, stated: Array, parts: Array, step: float, own_step: float) -> bool:
    """Whether a column is such a summary of others in every row, and in rows enough for it to be no accident."""
    given = ~np.isnan(stated)
    telling = (terms_of(parts[given]) > 1).any() or np.count_nonzero(stated[given]) > 2
    return bool(telling and agrees(kind, stated[given], parts[given], step, own_step).all())


def is_no_accident(value: float) -> bool:
    """Round figures add up to one another by chance; figures of three digits seldom do."""
    return len(f"{value:.10g}".replace(".", "").strip("0")) > 2
