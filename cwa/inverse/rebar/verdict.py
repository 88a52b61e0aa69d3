"""Which of the targets that were found are listed as bars, and what to say of them."""

import numpy as np

from cwa.inverse.rebar.slab import EPS_RANGE, Known
from cwa.inverse.rebar.summary import Section
from cwa.inverse.waveform.line import Line
from cwa.inverse.waveform.outcome import MISTIMED, TRADE, UNSETTLED, poor_fit

Table = dict[str, np.ndarray]
_FAULTS = {
    "eps_r": f"The permittivity has reached a limit ({EPS_RANGE[0]:g} or {EPS_RANGE[1]:g}), so the "
    "covers are doubtful. Check the trace spacing and the offset, or give eps_r.",
    "radius": "The radius has reached a limit of the search and means little. Give it if known.",
    "cover": "A bar has been pushed against the surface. Check the height and the offset.",
    "unsettled": UNSETTLED,
    "mistimed": MISTIMED,
}
# Two deviations past which noise is worth a note: in m, and as a share of the permittivity.
_PLACE, _COVER, _PERMITTIVITY = 1e-3, 1.5e-3, 0.03


def listed(found: Table, line: Line) -> tuple[Table, list[str]]:
    """Return the bars that the antennas passed over, in order, and notes on the other targets."""
    order = found["bar_x"].argsort()
    found = {name: values[order] for name, values in found.items()}
    survey, x = line.survey, found["bar_x"]
    reach = max(abs(survey.rx_x[0] - survey.tx_x[0]) / 2, survey.x[1] - survey.x[0])
    beyond = (x < survey.x[0] - reach) | (x > survey.x[-1] + reach)
    mere_clutter = (found["misfit"] > 1) & (found["cover_std"] > found["cover"])
    reasons = {
        "Targets beyond the line's ends are modelled but not listed": beyond,
        "Voids or empty ducts, not metal, are modelled but not listed": found["void"] > 0,
        "Echoes that bars explain too poorly to give a cover are not listed": mere_clutter,
    }
    kept, notes = np.ones(len(x), bool), []
    for reason, chosen in reasons.items():
        if (chosen & kept).any():
            notes.append(f"{reason}: {_places(x[chosen & kept])}.")
        kept &= ~chosen
    return {name: values[kept] for name, values in found.items()}, notes


def doubts(bars: Table, sections: list[Section], known: Known, misfit: float) -> list[str]:
    """Return what the data cannot tell of the listed bars."""
    if not len(bars["bar_x"]):
        return []
    causes = "Real antennas and aggregate do this; so do pipes of water and a wrong offset."
    notes = poor_fit(misfit, causes)
    if misfit > 1:
        notes.append("Most of the line is unexplained, so what is listed may not be bars at all.")
    if (unlike := bars["unlike"] > 0).any():
        notes.append(
            "Some echoes are weaker than the others or of another shape, so they may not be from "
            f"sound metal bars, and their covers are doubtful: {_places(bars['bar_x'][unlike])}."
        )
    if len(unlike) == 1 and all(section.antenna != "line" for section in sections):
        notes.append(
            "With an unknown wavelet, a lone echo does not tell metal from a void or a duct. It is "
            "taken for a bar; a void would lie shallower."
        )
    faults = set().union(*(section.faults for section in sections))
    return notes + _spread(bars, known) + [note for key, note in _FAULTS.items() if key in faults]


def _spread(bars: Table, known: Known) -> list[str]:
    """Return the notes on large standard deviations."""
    notes = []
    if (vague := bars["radius_std"] > 0.125 * bars["radius"]).any():
        trades = (bars["trade"][vague] > TRADE / 2).any()
        remark = ", and it trades against the cover" if trades else ""
        notes.append(f"The data hardly tell the radius{remark}. Give it if it is known.")
    place, cover = (2 * bars[name].max() for name in ("bar_x_std", "cover_std"))
    share = 2 * (bars["bar_eps_r_std"] / bars["bar_eps_r"]).max()
    if known.cover is None and np.median(bars["cover_std"] / bars["cover"]) > 0.05:
        notes.append(
            f"The covers are uncertain by about {1e3 * np.median(bars['cover_std']):.1f} mm, "
            "mostly all alike, since they trade against time zero and the permittivity. One "
            "measured cover would settle that."
        )
    elif place > _PLACE or cover > _COVER or share > _PERMITTIVITY:
        notes.append(
            f"Within two deviations, positions may be off by up to {1e3 * place:.1f} mm, covers by "
            f"{1e3 * cover:.1f} mm and the permittivity by {100 * share:.1f} %."
        )
    return notes


def _places(x: np.ndarray, most: int = 8) -> str:
    more = f" and {len(x) - most:,} more" if len(x) > most else ""
    return f"x = {', '.join(f'{value:.3f}' for value in x[:most])} m{more}"
