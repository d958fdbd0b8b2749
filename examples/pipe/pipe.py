"""Water in 100 m of pipe, with Haaland's friction factor for turbulent flow.

usage: python pipe.py BORE_IN_MM LITRES_A_SECOND MATERIAL
"""

import math
import sys

ROUGHNESS = {"copper": 1.5e-6, "steel": 45e-6}  # m
DENSITY, VISCOSITY, LENGTH = 998, 1e-3, 100

bore, flow = float(sys.argv[1]) / 1000, float(sys.argv[2]) / 1000
speed = flow / (math.pi * bore**2 / 4)
reynolds = DENSITY * speed * bore / VISCOSITY
friction = (1.8 * math.log10((ROUGHNESS[sys.argv[3]] / bore / 3.7) ** 1.11 + 6.9 / reynolds)) ** -2
print(f"speed = {speed:.5g} m/s")
print(f"drop = {friction * LENGTH / bore * DENSITY * speed**2 / 2000:.5g} kPa")
