"""Bubble pressures by modified UNIFAC (Dortmund), as the package `thermo` has it."""

import functools

import numpy as np
from thermo import unifac


@functools.cache
def groups_of(cas):
    return cas and unifac.UNIFAC_group_assignment_DDBST(cas, "MODIFIED_UNIFAC")


def activity_coefficients(cas_numbers, temperatures, first_fractions):
    """A row for each point; or None if it lacks a group, or the parameters of two of them."""
    groups = [groups_of(cas) for cas in cas_numbers]
    if not all(groups) or not all(group in unifac.DOUFSG for own in groups for group in own):
        return None
    main = {unifac.DOUFSG[group].main_group_id for own in groups for group in own}
    if not all(b in unifac.DOUFIP2016.get(a, ()) for a in main for b in main - {a}):
        return None
    settings = {"version": 1, "interaction_data": unifac.DOUFIP2016, "subgroups": unifac.DOUFSG}
    model = unifac.UNIFAC.from_subgroups(300.0, [0.5, 0.5], groups, **settings)
    points = zip(temperatures, first_fractions, strict=True)
    return np.array([model.to_T_xs(t, [x, 1 - x]).gammas() for t, x in points])
