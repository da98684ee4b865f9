"""What all plots share: where they are drawn, and how they are saved."""

import io
import os
from pathlib import Path

from mimoloop_report.errors import OptionError, needing

with needing("matplotlib", "a plot"):
    import matplotlib
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = ("pdf", "svg", "png", "eps", "jpg", "jpeg", "tif", "tiff", "webp", "ps", "svgz", "pgf")
_LONGEST_LABEL = 45


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only once pyplot has been used."""
        self.savefig(file := io.BytesIO(), format="png")
        return file.getvalue()


def new_axes(panels: int) -> list[Axes]:
    figure = _NotebookFigure((10.5 if panels > 1 else 6.4, 4), dpi=110, layout="constrained")
    return list(figure.subplots(1, panels, squeeze=False)[0])


def axis_label(quantity: str) -> str:
    return quantity.replace(" (", "\n(") if len(quantity) > _LONGEST_LABEL else quantity


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def check_format(path: str | os.PathLike[str], field: str = "path") -> None:
    if Path(path).suffix.lower().removeprefix(".") not in ("", *_FORMATS):
        raise OptionError(field, "should end in .pdf, .svg or .png")


def finish(panels: list[Axes], path: str | os.PathLike[str] | None) -> Figure:
    for axes in panels:
        axes.grid(alpha=0.25)
    figure = panels[0].get_figure(root=True)
    assert figure is not None
    if path is not None:
        check_format(path)
        # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            figure.savefig(path)
    return figure
