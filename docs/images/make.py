"""Redraw the pictures of results in the manual: `python docs/images/make.py`."""

import warnings
from pathlib import Path

import bayes_le as ble

HERE = Path(__file__).parent

if __name__ == "__main__":
    warnings.simplefilter("ignore", ble.BayesLEWarning)
    compared = {one.name: ble.compare(one, seed=1) for one in ble.example().values()}
    pictures = {
        "comparison": ble.plot(list(compared.values())),
        "waterfall": compared["United States"].plot("waterfall"),
        "sensitivity": ble.sensitivity(ble.example("Niger"), seed=1).plot(),
    }
    for name, figure in pictures.items():
        figure.savefig(HERE / f"{name}.png", dpi=130)
