"""A damped oscillation. Its frequency gives the fit many local minima."""

import numpy as np

TIME = 0.03 * np.arange(100)  # the rows of ringdown.csv


def ringdown(p):
    swing = np.cos(2 * np.pi * p["frequency"] * TIME + p["phase"])
    return {"position": p["offset"] + p["amplitude"] * np.exp(-p["decay"] * TIME) * swing}
