"""Prints the allowance for one business trip."""

import argparse
import csv
import sys
from decimal import Decimal
from pathlib import Path

CUT_FOR_A_MEAL = Decimal("0.2")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--city", type=str.title, required=True)
    parser.add_argument("--days", type=int, required=True)
    parser.add_argument("--rates", type=Path, required=True)
    parser.add_argument("--meals", type=int, default=0, help="meals that someone else paid for")
    trip = parser.parse_args()

    with trip.rates.open(encoding="utf-8") as table:
        rate = next((row for row in csv.DictReader(table) if row["city"] == trip.city), None)
    if rate is None:
        sys.exit(f"There is no rate for {trip.city}.")
    if newer := rate.get("replaced_by"):
        print(f"Note: these rates were replaced by {newer}")
    total = Decimal(rate["daily_eur"]) * max(Decimal(0), trip.days - trip.meals * CUT_FOR_A_MEAL)
    print(f"Provided meals deducted (--meals): {trip.meals}")
    print(f"Total: EUR {total:.2f}")


if __name__ == "__main__":
    main()
