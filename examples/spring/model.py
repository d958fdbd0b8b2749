"""A steel leaf, clamped at one end and loaded at the other."""

MODULUS, DENSITY, LOAD = 210_000, 7.85e-6, 500  # MPa, kg/mm^3, N


def spring(p):
    width, thickness, length = p["width"], p["thickness"], p["length"]
    return {
        "mass": DENSITY * width * thickness * length,
        "stiffness": MODULUS * width * thickness**3 / (4 * length**3),
        "stress": 6 * LOAD * length / (width * thickness**2),
    }
