"""Numbers as they are written in a sentence."""


def counted(count: int, noun: str) -> str:
    """A count and its noun, such as "1 row" or "1,200 rows"."""
    plural = "" if count == 1 else "s"
    return f"{count:,} {noun}{plural}"


def percent(chance: float) -> str:
    """A chance in whole percent, which never claims 0% or 100%."""
    if chance < 0.01:
        return "under 1%"
    if chance > 0.99:
        return "over 99%"
    return f"{chance:.0%}"


def square_degrees(area_deg2: float) -> str:
    """An area with no unit: a whole number from 10 up, and two digits below that."""
    return f"{area_deg2:,.0f}" if area_deg2 >= 10 else f"{area_deg2:.2g}"
