"""The units of the CF conventions, as people write them."""

import re

_NONE = {"", "1", "-", "none", "unitless", "dimensionless", "n/a", "na", "unknown", "(0 - 1)"}
_NAMES = {
    r"(deg(ree)?s?[ _.]*|°)(c|celsius|centigrade)|celsius": "°C",
    r"(deg(ree)?s?[ _.]*|°)(f|fahrenheit)|fahrenheit": "°F",
    r"deg(ree)?s?[ _.]*(k|kelvin)|kelvins?": "K",
    r"deg(ree)?s?([ _]?(t|true))?": "°",
    r"percent(age)?": "%",
    r"met(er|re)s?": "m",
    r"millimet(er|re)s?": "mm",
}
_FACTOR = re.compile(r"([A-Za-z%µ°]+)\^?(-?\d)?")
_RAISED = str.maketrans("123456789", "¹²³⁴⁵⁶⁷⁸⁹")


def for_people(units: object) -> str:
    """
    >>> [for_people(units) for units in ("degC", "m s**-1", "kg m-2 s-1", "1")]
    ['°C', 'm/s', 'kg/m²/s', '']
    """
    text = " ".join("".join(c for c in str(units) if c.isprintable()).split())[:40]
    if text.lower() in _NONE:
        return ""
    for pattern, name in _NAMES.items():
        if re.fullmatch(pattern, text, re.IGNORECASE):
            return name
    above: list[str] = []
    below: list[str] = []
    for word in re.split(r"[ .]", text.replace("**", "^")):
        if (factor := _FACTOR.fullmatch(word)) is None:
            return text
        power = int(factor[2] or 1)
        written = factor[1] + (str(abs(power)).translate(_RAISED) if abs(power) > 1 else "")
        (below if power < 0 else above).append(written)
    return "/".join([" ".join(above) or "1", *below]) if below or "^" in text else text
