"""What all figures share. The colours are Okabe and Ito's, and no mark is told from another by colour alone."""

from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.transforms import ScaledTranslation

from gwhostdb.quiet import ignoring_warnings

MAP = "#0072B2"
CANDIDATE = "#D55E00"
HOST = "#009E73"
INK = "#222222"
GREY = "#777777"
OTHERS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
DASHES = ("--", "-.", ":")

# The sizes of figures, in inches.
PANEL = (4.4, 4.3)
WIDE = (5.6, 4.2)
STRIP = (4.4, 2.6)

_DPI = 150
HALO = [withStroke(linewidth=2.5, foreground="white")]
_DIGIT_INCHES = 0.1
_MARKER_INCHES = 0.1


def axes(ax: Axes | None, size: tuple[float, float] = PANEL) -> Axes:
    """Return the axes given, or those of a new figure.

    pyplot is not involved, so no window opens and nothing is kept.
    """
    return Figure(figsize=size, layout="constrained").add_subplot() if ax is None else ax


def square_axes(ax: Axes | None) -> Axes:
    """Return the axes given, or square ones in a new figure with room for a legend below.

    A report has many of these, and a fixed layout halves their time.
    """
    return Figure(figsize=(4.4, 4.8)).add_axes((0.175, 0.255, 0.795, 0.729)) if ax is None else ax


def save(figure: Any, target: Path | IO[bytes], suffix: str = "png") -> None:
    """Write a figure in the format that `suffix` names."""
    with ignoring_warnings("Glyph .* missing"):  # a name in a script that the font lacks
        figure.savefig(target, format=suffix, dpi=_DPI)


def short(text: str, most: int = 26) -> str:
    """Make a user's text fit for a label: printable, and at most `most` characters long."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if len(text) > most:
        text = text[: most - 1] + "…"
    return text.replace("$", r"\$")  # Matplotlib would read a pair of dollar signs as mathematics


def legend_below(ax: Axes, columns: int = 2) -> None:
    """Put the legend, if there is one, under the axis label, where it hides nothing."""
    handles, _ = ax.get_legend_handles_labels()
    if handles:
        below = ax.transAxes + ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=columns,
            frameon=False,
            fontsize="small",
            columnspacing=1.2,
        )


def say(ax: Axes, text: str) -> Axes:
    """Show a line of text in place of a figure that has nothing to draw."""
    ax.set_axis_off()
    ax.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=ax.transAxes)
    return ax


def remark(ax: Axes, text: str) -> None:
    """Write a line of text at the top of a figure, to say what it lacks."""
    ax.text(0.5, 0.97, text, ha="center", va="top", color=GREY, transform=ax.transAxes)


class _Box(NamedTuple):
    """The room that a marker or a label takes."""

    centre: np.ndarray  # x and y, as fractions of the axes
    half_size: np.ndarray  # in inches

    def is_inside(self, axes_inches: np.ndarray) -> bool:
        to_nearest_edges = np.minimum(self.centre, 1 - self.centre) * axes_inches
        return bool((to_nearest_edges > self.half_size).all())

    def is_clear_of(self, other: "_Box", axes_inches: np.ndarray) -> bool:
        apart = np.abs(other.centre - self.centre) * axes_inches
        return bool((apart > self.half_size + other.half_size).any())


def label_points(ax: Axes, x: Sequence[float], y: Sequence[float], labels: Sequence[str]) -> None:
    """Put short labels beside points, each where it is inside the axes and clear of those before it.

    A label is left out if its point is outside the axes, or if there is no room for it.
    """
    data_to_fractions = ax.transScale + ax.transLimits
    points = data_to_fractions.transform(np.column_stack([x, y]).reshape(-1, 2))
    axes_inches = np.array(ax.bbox.size) / ax.figure.dpi
    offsets = _label_offsets_inches() / axes_inches
    taken = [_Box(point, np.full(2, _MARKER_INCHES / 2)) for point in points]
    for point, label in zip(points, labels, strict=True):
        if not ((point >= 0) & (point <= 1)).all():
            continue
        half_size = np.array([len(label) + 0.6, 1.7]) * _DIGIT_INCHES / 2
        for centre in point + offsets:
            box = _Box(centre, half_size)
            if box.is_inside(axes_inches) and all(box.is_clear_of(other, axes_inches) for other in taken):
                taken.append(box)
                _annotate(ax, label, point, centre)
                break


def _label_offsets_inches() -> np.ndarray:
    """Return the places to try for a label, as x and y from its point: the nearest first, and diagonals first."""
    angles = np.radians([45, 135, -45, -135, 90, -90, 0, 180])
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.vstack([distance * directions for distance in (0.2, 0.35, 0.5)])


def _annotate(ax: Axes, label: str, point: Any, centre: Any) -> None:
    """Write a label at `centre`, with a line to `point`. Both are pairs of fractions of the axes."""
    annotation = ax.annotate(
        label,
        point,
        centre,
        xycoords="axes fraction",
        ha="center",
        va="center",
        weight="bold",
        color=INK,
        path_effects=HALO,
        arrowprops={"arrowstyle": "-", "lw": 0.6, "color": INK, "shrinkA": 0, "shrinkB": 3},
        zorder=10,
    )
    annotation.set_in_layout(False)
