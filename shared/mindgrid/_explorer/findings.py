"""A search's findings, in plain words and in the user's names and units."""

from typing import Any

import numpy as np

from mindgrid._job.space import Space


def worded(found: dict[str, Any], space: Space) -> list[str]:
    names = [space.names[index] for index in space.encoding.free]
    sentences = []
    if found.get("power_laws"):
        sentences.append(
            "Some outputs follow power laws of the variables, so they are modelled in logarithms."
        )
    elif found.get("logarithms"):
        sentences.append("Some outputs are very uneven in size, so they are modelled on a compressed scale.")
    if found.get("rough"):
        sentences.append(
            "The objective is rough or noisy, so the search follows its trend and not single values."
        )
    if slight := [names[axis] for axis in found.get("slight", [])]:
        sentences.append(
            f"So far there is little effect from {', '.join(slight)}, so the models mostly ignore that."
        )
    if found.get("failures"):
        where = _where(found.get("failing_side"), names, space)
        sentences.append(f"Runs have failed{where}, so the search keeps away from the failed points.")
    if found.get("digits"):
        sentences.append(
            f"The objective has {found['digits']} digits, so no run is spent on a change too small to show."
        )
    if found.get("blur"):
        sentences.append(
            "A very short step changed no output, so no more runs are spent on steps that short."
        )
    return sentences


def _where(side: list[Any] | None, names: list[str], space: Space) -> str:
    if side is None:
        return ""
    axis, is_above, threshold = side
    value = space.named(space.decode(np.full((1, len(names)), threshold))[0])[names[axis]]
    return f", mostly where {names[axis]} is {value:.3g} or {'more' if is_above else 'less'}"
