"""Prints the price of shipping one parcel."""

import argparse
import csv
import math
import sys
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path

RATES = Path(__file__).resolve().parent.parent / "references" / "rates.csv"
CUBIC_CM_PER_KG = 5000
MAX_KG = 30
EXPRESS = Decimal("1.6")
FUEL_SURCHARGE = Decimal("1.075")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kg", type=float, required=True)
    parser.add_argument("--to", type=str.upper, required=True, help="two-letter country code")
    parser.add_argument("--cm", default="0", help="length, width and height, as 40x30x20")
    parser.add_argument("--express", action="store_true")
    parcel = parser.parse_args()

    with RATES.open(encoding="utf-8") as table:
        rate = next((r for r in csv.DictReader(table) if parcel.to in r["countries"].split()), None)
    if rate is None:
        sys.exit(f"We do not ship to {parcel.to}.")
    kg = max(parcel.kg, math.prod(map(float, parcel.cm.split("x"))) / CUBIC_CM_PER_KG)
    if kg > MAX_KG:
        sys.exit(f"The parcel counts as {kg:g} kg, and the limit is {MAX_KG} kg.")

    halves = max(0, math.ceil((kg - 1) * 2))
    price = Decimal(rate["first_kg"]) + halves * Decimal(rate["each_further_half_kg"])
    price *= FUEL_SURCHARGE * (EXPRESS if parcel.express else 1)
    print(f"Total: EUR {price.quantize(Decimal('0.01'), ROUND_HALF_UP)}")


if __name__ == "__main__":
    main()
