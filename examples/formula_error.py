"""How wrong is the Rao–Carey formula across populations, and why?

Give a file of your own populations as the argument, or none for the four that are shipped.
"""

import sys

import bayes_le as ble

data = ble.read(sys.argv[1]) if len(sys.argv) > 1 else ble.example()
found = ble.compare(data, seed=1, tolerance=2)

columns = ["rao_carey", "life_table", "error", "arithmetic", "growth", "rest", "p_within_tolerance"]
print(found.to_frame()[[*getattr(found, "by", ()), *columns]].round(2).to_string(index=False))
print("The error is mostly growth. Where it is small, migration has happened to cancel it.")
found.plot().savefig("formula-error.png")
