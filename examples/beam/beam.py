"""A stand-in for a structural solver: it reads an input deck and prints a report.

usage: python beam.py DECK
"""

import sys
from pathlib import Path

# Young's modulus in MPa, yield stress in MPa, density in kg/mm^3, price for a kg.
MATERIALS = {
    "steel": (210_000, 355, 7.85e-6, 1.2),
    "aluminium": (69_000, 240, 2.70e-6, 3.5),
}


def read_deck(path):
    data = Path(path).read_bytes()
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    cards = (line.partition("#")[0].split() for line in text.splitlines())
    return {words[0].upper(): words[1:] for words in cards if words}


def main():
    deck = read_deck(sys.argv[1])
    modulus, yield_stress, density, price = MATERIALS[deck["MATERIAL"][0]]
    width, height, wall = map(float, deck["TUBE"])
    length, load = float(deck["LENGTH"][0]), float(deck["LOAD"][0])

    inner_width, inner_height = width - 2 * wall, height - 2 * wall
    if min(inner_width, inner_height) <= 0:
        sys.exit("the walls overlap")
    inertia = (width * height**3 - inner_width * inner_height**3) / 12
    mass = density * length * (width * height - inner_width * inner_height)

    print("BEAM: a cantilever tube with a load at its tip")
    print(f"safety = {yield_stress * inertia / (load * length * height / 2)}")
    print(f"deflection = {load * length**3 / (3 * modulus * inertia)} mm")
    print(f"mass = {mass} kg")
    print(f"cost = {price * mass}")


if __name__ == "__main__":
    main()
