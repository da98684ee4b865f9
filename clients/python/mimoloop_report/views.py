"""The methods that the library's results and the SDK's have in common."""

import contextlib
import html
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

from mimoloop_report import exports, tables, text
from mimoloop_report.errors import OptionError
from mimoloop_report.scale import Json, bandwidth_of, in_unit, per_nat, scale_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from mimoloop_report.convergence import Curve

PathLike: TypeAlias = str | os.PathLike[str]
_MOST_ROWS, _MOST_HTML_ROWS, _MOST_NOTES = 24, 200, 5


class View:
    _TITLE: ClassVar[str]

    def _json(self, *, matrices: bool = False) -> Json:
        """The result as the API gives it. Without `matrices`, those may be left out."""
        raise NotImplementedError

    def _printed(self, unit: str) -> tables.Printed:
        raise NotImplementedError

    def _refusal(self, error: OptionError) -> Exception:
        return error

    @contextlib.contextmanager
    def _checking(self) -> Iterator[None]:
        try:
            yield
        except OptionError as error:
            raise self._refusal(error) from None

    def _rows(self) -> list[Json]:
        raise NotImplementedError

    def _export(self, format: exports.Format) -> bytes:
        if format == "json":
            return exports.export(self._json(), format)
        return exports.export_table(self._rows(), format)

    def save(self, path: PathLike) -> None:
        """Write it as .json, .csv, .npz or .mat, by the path's suffix."""
        with self._checking():
            content = self._export(exports.format_of(Path(path), "path"))
        Path(path).write_bytes(content)

    def __iter__(self) -> Any:
        return iter(self._rows())

    def _heading(self) -> str:
        request, record_id = getattr(self, "request", None), getattr(self, "id", None)
        title = " ".join(filter(None, [self._TITLE, record_id]))
        return f"{title}: {text.request_text(request)}" if request else title

    def text(self, unit: str = "nats", *, most_rows: int | None = None) -> str:
        """What was run, a table of the outcome, and any warnings. `unit` is as for `plot`."""
        with self._checking():
            headings, rows, notes = _shortened(self._printed(unit), most_rows)
        return "\n".join([self._heading(), text.table(headings, rows), *map(text.cell, notes)])

    def __repr__(self) -> str:
        return self.text(most_rows=_MOST_ROWS)

    def __str__(self) -> str:
        return repr(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """IPython would otherwise list every field."""
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        headings, rows, notes = _shortened(self._printed("nats"), _MOST_HTML_ROWS)
        first, *others = (f"<p>{html.escape(line)}</p>" for line in (self._heading(), *notes))
        return "".join([first, text.html_table(headings, rows), *others])


def _shortened(printed: tables.Printed, most_rows: int | None) -> tables.Printed:
    headings, rows, notes = printed
    if most_rows is None:
        return printed
    if len(notes) > _MOST_NOTES:
        notes = [*notes[:_MOST_NOTES], f"And {len(notes) - _MOST_NOTES:,} more warnings."]
    if len(rows) > most_rows:
        notes = [f"{len(rows):,} rows in all; .text() has every one.", *notes]
        rows = [*rows[: most_rows // 2], ["..."] * len(headings), *rows[-most_rows // 2 :]]
    return tables.Printed(headings, rows, notes)


class _ByFrame(View):
    def _plot(
        self,
        found: Json,
        curves: "list[Curve]",
        trace: Json | None,
        path: PathLike | None,
        unit: str,
        bandwidth_hz: float | None,
        **options: Any,
    ) -> "Figure":
        from mimoloop_report import convergence, figures

        scale = scale_of(found)
        with self._checking():
            if not curves:
                raise OptionError("plot", "there is no finished run to draw")
            panels = convergence.draw(
                curves,
                convergence.Levels.of(found, trace, scale),
                scale._replace(quantity=in_unit(scale.quantity, unit)),
                factor=per_nat(unit, bandwidth_hz or bandwidth_of(found)),
                **options,
            )
            return figures.finish(panels, path)


class ResultView(_ByFrame):
    _TITLE = "Result"

    @property
    def rows(self) -> list[Json]:
        """One for each traced frame, as `pd.DataFrame` takes them."""
        return self._rows()

    @property
    def summary(self) -> list[Json]:
        """One row, with what was run and what came of it."""
        return [tables.outcome_of(self._json())]

    def _rows(self) -> list[Json]:
        return tables.frames_of(self._json())

    def _printed(self, unit: str) -> tables.Printed:
        return tables.printed_job(self._json(), unit)

    def _export(self, format: exports.Format) -> bytes:
        return exports.export(self._json(matrices=True), format)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        ax: "Axes | None" = None,
        show: str | None = None,
        unit: str = "nats",
        bandwidth_hz: float | None = None,
        smooth: int = 1,
        transmitted: bool = True,
        checks: bool = True,
        label: str | None = None,
    ) -> "Figure":
        """The rate by frame, and beside it the gap to the optimum on log axes.

        `path` saves it, as .pdf, .svg or .png. `ax` draws into your own axes, and `show` picks
        "rate" or "gap". `unit` may be "bits", "bit/s" or "Mbit/s". `smooth` averages over that
        many frames. The estimate is always drawn; `transmitted` adds what was sent, probing
        included, and `checks` marks the frames that were sent at uniform to measure the gain.
        """
        from mimoloop_report import convergence

        found = self._json()
        curves = convergence.curves_of_job(found, label, transmitted)
        options = {"ax": ax, "show": show, "smooth": smooth, "checks": checks}
        return self._plot(found, curves, found["trace"], path, unit, bandwidth_hz, **options)


class ComparisonView(_ByFrame):
    _TITLE = "Comparison"

    @property
    def rows(self) -> list[Json]:
        """One for each algorithm, the fastest first, as `pd.DataFrame` takes them."""
        return self._rows()

    summary = rows

    def _rows(self) -> list[Json]:
        return tables.ranking_of(self._json())

    def _printed(self, unit: str) -> tables.Printed:
        return tables.printed_comparison(self._json(), unit)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        ax: "Axes | None" = None,
        show: str | None = None,
        unit: str = "nats",
        bandwidth_hz: float | None = None,
        smooth: int = 1,
        transmitted: bool = False,
        checks: bool = True,
    ) -> "Figure":
        """Each algorithm's median by frame, in a band from the 10% to the 90% quantile.

        The curves are of the estimates, or with `transmitted` of what was sent. The other options
        are those of a job's plot.
        """
        from mimoloop_report import convergence

        found = self._json()
        curves = convergence.curves_of_comparison(found, transmitted)
        options = {"ax": ax, "show": show, "smooth": smooth, "checks": checks}
        return self._plot(found, curves, found["reference"], path, unit, bandwidth_hz, **options)


class SweepView(View):
    _TITLE = "Sweep"
    if TYPE_CHECKING:  # a field of each class that has this view
        rows: list[Json]

    def _rows(self) -> list[Json]:
        return list(self.rows)

    def _printed(self, unit: str) -> tables.Printed:
        return tables.printed_sweep(self._json(), unit)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        ax: "Axes | None" = None,
        x: str | None = None,
        y: str | None = None,
        unit: str = "nats",
        bandwidth_hz: float | None = None,
        band: str | None = "confidence",
    ) -> "Figure":
        """Each algorithm's mean over the draws, against the varied field `x`: by default the first.

        In place of the rate, `y` may be the "gain" over uniform, "relative_gap", "mean_gap",
        "frames_to_90_percent" or "frames_to_99_percent". `band` is the mean's 95% "confidence"
        interval, the runs' "spread" from the 10% to the 90% quantile, or None. The other options
        are those of a job's plot.
        """
        from mimoloop_report import figures, sweep_plot

        with self._checking():
            if not (found := self._json())["summary"]:
                raise OptionError("plot", "there is no finished run to draw")
            axes = sweep_plot.draw(
                found, ax=ax, x=x, y=y, unit=unit, bandwidth_hz=bandwidth_hz, band=band
            )
            return figures.finish([axes], path)


class TimelineView(View):
    _TITLE = "Timeline"

    @property
    def rows(self) -> list[Json]:
        """One for each point, as `pd.DataFrame` takes them."""
        return self._rows()

    def _rows(self) -> list[Json]:
        found, names = self._json(), ("seq", "time", "rate", "low", "high")
        columns = zip(*(found[name] for name in names), strict=True)
        return [dict(zip(names, row, strict=True)) for row in columns]

    def _printed(self, unit: str) -> tables.Printed:
        headings = ["frame", "time", self._json()["rate_unit"], "low", "high"]
        return tables.Printed(headings, [list(row.values()) for row in self._rows()], [])

    def plot(
        self,
        path: PathLike | None = None,
        *,
        ax: "Axes | None" = None,
        x: str = "frame",
        smooth: int = 1,
        checks: bool = True,
    ) -> "Figure":
        """The reported rates by "frame" or by "time". The other options are a job's plot's."""
        from mimoloop_report import figures, timeline_plot

        with self._checking():
            axes = timeline_plot.draw(self._json(), ax=ax, x=x, smooth=smooth, checks=checks)
            return figures.finish([axes], path)
