"""Two years of a seasonal SEIR epidemic with waning immunity, and four pulses of vaccination.

The rates are those of an influenza-like illness. They illustrate the method and advise no policy.
"""

import math

import numpy as np
from scipy.integrate import solve_ivp

DAYS = 730
PULSES = 4
CONTACTS = 0.36  # infectious contacts a day, averaged over the year
SEASON = 0.25  # how far winter lies above that average
LATENT_DAYS, INFECTIOUS_DAYS, IMMUNE_DAYS = 2.0, 4.0, 365.0
IMPORTED = 1e-5  # infections brought in by travel, per susceptible person and day
EFFICACY = 0.8


def rates(day, state):
    susceptible, exposed, infectious, immune, _ = state
    contacts = CONTACTS * (1 + SEASON * math.cos(2 * math.pi * (day - 200) / 365))
    infections = (contacts * infectious + IMPORTED) * susceptible
    onsets, recoveries, waning = exposed / LATENT_DAYS, infectious / INFECTIOUS_DAYS, immune / IMMUNE_DAYS
    return waning - infections, infections - onsets, onsets - recoveries, recoveries - waning, infections


def infections(schedule):
    """Infections per 100,000 people, if pulse k reaches `coverage<k>` of them on `day<k>`."""
    pulses = [(schedule[f"day{k}"], schedule[f"coverage{k}"]) for k in range(1, PULSES + 1)]
    state, today, peak = np.array([0.65, 0.0, 0.0, 0.35, 0.0]), 0.0, 0.0
    for day, coverage in [*sorted(pulses), (DAYS, 0.0)]:
        if day > today:
            path = solve_ivp(rates, (today, day), state, method="LSODA", rtol=1e-6, atol=1e-10).y
            state, today, peak = path[:, -1].copy(), day, max(peak, path[2].max())
        protected = EFFICACY * coverage * state[0]
        state += [-protected, 0, 0, protected, 0]
    return {"value": 100_000 * state[4], "peak_infectious": 100_000 * peak}
