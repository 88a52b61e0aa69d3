"""Where are the bars in a real concrete slab, and how deep?

The line was recorded with a GSSI antenna by the NDE Laboratory of the US Federal Highway
Administration. It is "ground-penetrating-radar/Rebar mapping/data/Lab_specimen_data.DZT" in the
GitHub repository TFHRCFASTNDElab/CHARISMA. Give the path of your copy as the argument.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import cwa


def main(folder=".", path="Lab_specimen_data.DZT"):
    """Save the figure, and return the bars; or None if the file is not there."""
    if not Path(path).is_file():
        print(f"Skipped: {path} was not found. The top of this script says where it is published.")
        return None
    # The file does not store the distance between transmitter and receiver.
    bars = cwa.find_rebar(cwa.read(path), offset=0.06)
    figure = cwa.plot.target_fit(bars, title="FHWA laboratory specimen")[0].figure
    figure.savefig(Path(folder) / "real_slab.png", dpi=70)
    plt.close(figure)
    return bars


if __name__ == "__main__":
    if (found := main(".", *sys.argv[1:2])) is not None:
        print(found[["bar_x", "cover", "cover_std", "amplitude"]].to_dataframe().round(4))
