"""A segmentation in words: its breaks, and the regimes between them."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shiftwatch.monitor.cli.finished import Finished
    from shiftwatch.offline import Break, Segmentation

BREAK_HEADER = ("began", "between", "change", "p", "against", "")


def break_lines(
    stream: Finished, result: Segmentation, *, as_sizes: bool = False
) -> list[list[str]]:
    """With `as_sizes` a change of level is given as one number, by which to adjust."""
    from shiftwatch.offline.internal.presentation import caveat

    lines = []
    for found in result.breaks:
        began, first, last = _times(stream, found.began_index, *found.began_index_between)
        change, pvalue = _change(stream, result, found), _pvalue(found.pvalue)
        if as_sizes and found.kind == "level":
            change = f"level {found.after - found.before:+.3g}"
        lines.append([began, f"{first} and {last}", change, pvalue, found.against, caveat(found)])
    return lines


def regime_header(result: Segmentation) -> tuple[str, ...]:
    return "from", "to", "count", "level", f"slope per {result.slope_unit}", "σ"


def regime_lines(stream: Finished, result: Segmentation) -> list[list[str]]:
    """A sloping regime has its level at each end."""
    lines = []
    for regime in result.regimes:
        first, last = regime.began_index, regime.began_index + regime.observations - 1
        level = _from_to(*result.fitted[[first, last]]) if regime.slope else _number(regime.level)
        slope = _number(regime.slope, "+") if regime.slope else "flat"
        count = f"{regime.observations:,}"
        lines.append([*_times(stream, first, last), count, level, slope, _number(regime.sigma)])
    return lines


def _change(stream: Finished, result: Segmentation, found: Break) -> str:
    sides = _from_to(found.before, found.after)
    if found.kind == "episode":
        if found.ended_index is None:
            return f"episode ends, {sides}"
        return f"episode {sides}, until {_times(stream, found.ended_index)[0]}"
    if found.kind not in ("level", "slope"):
        measure = {"variance": "σ", "season": f"{found.cycle} swing", "curve": "curve, mean"}
        return f"{measure[found.kind]} {sides}"
    k = [regime.began_index for regime in result.regimes].index(found.began_index)
    before, after = (regime.slope for regime in result.regimes[k - 1 : k + 1])
    slopes = f"slope {_from_to(before, after)} per {result.slope_unit}"
    if found.kind == "slope":
        return slopes
    return f"level {sides}" + f", {slopes}" * bool(before or after)


def _times(stream: Finished, *indexes: int) -> list[str]:
    return [str(stream.time(index, for_people=True)) for index in indexes]


def _from_to(before: float, after: float) -> str:
    sides = _number(before), _number(after)
    if sides[0] == sides[1]:  # a small change on a large level
        sides = f"{before:.12g}", f"{after:.12g}"
    return " → ".join(sides)


def _number(value: float, sign: str = "") -> str:
    from shiftwatch.offline.internal.presentation import readable

    return (sign if value > 0 else "") + readable(float(value))


def _pvalue(pvalue: float) -> str:
    return "<0.0001" if pvalue < 1e-4 else f"{pvalue:.2g}"
