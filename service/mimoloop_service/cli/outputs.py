"""Saving results and plots. Paths are checked before anything is run, so that nothing is lost."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from mimoloop.errors import InputError

Output = Annotated[Path | None, typer.Option(help="Save the result, as .json, .csv, .npz or .mat.")]
Plot = Annotated[Path | None, typer.Option("--plot", help="Save a plot, as .pdf, .svg or .png.")]
Unit = Annotated[
    str, typer.Option(help="nats or bits; with a bandwidth, bit/s or Mbit/s. Files keep nats.")
]
X = Annotated[str | None, typer.Option(help="A sweep's varied field; for a loop, frame or time.")]
Y = Annotated[
    str | None,
    typer.Option(help="For a sweep, in place of the rate: gain, mean_gap, frames_to_90_percent."),
]


def check(output: Path | None, plot: Path | None = None, network: str = "") -> None:
    if output:
        from mimoloop_report.exports import format_of

        with _naming("--output", output):
            format_of(output, "--output")
    if plot:
        from mimoloop_report.figures import check_format

        with _naming("--plot", plot):
            check_format(plot, "--plot")
    for option, path in ("--output", output), ("--plot", plot):
        if path and not path.parent.is_dir():
            raise InputError(option, f"there is no directory {path.parent}")
        with contextlib.suppress(OSError):  # the network may be JSON, and the output may be new
            if path and network and path.samefile(network):
                raise InputError(option, "is the file of channels, which would be lost")


def check_unit(unit: str) -> None:
    from mimoloop_report.scale import per_nat

    with _naming("--unit", ""):
        per_nat(unit, 1.0)


def check_axes(x: str | None, y: str | None, options: dict[str, Any]) -> None:
    """Of the plot of a sweep with these fields."""
    if x or y:
        from mimoloop_report import sweep_plot

        has_objective = "objective" in (*options, *options["vary"])
        with _naming("--plot", ""):
            sweep_plot.check_axes(x, y, list(options["vary"]), has_objective=has_objective)


def save(found: Any, output: Path | None) -> None:
    if output:
        with _naming("--output", output):
            found.save(output)
        print(f"Saved {output}", file=sys.stderr)


def save_plot(found: Any, path: Path | None, **options: Any) -> None:
    if path:
        with _naming("--plot", path):
            found.plot(path, **options)
        print(f"Saved {path}", file=sys.stderr)


@contextlib.contextmanager
def _naming(option: str, path: Path | str) -> Iterator[None]:
    from mimoloop_report.errors import OptionError

    try:
        yield
    except OSError as error:
        raise InputError(option, f"{path}: {error.strerror}") from None
    except OptionError as error:
        raise InputError(error.field, error.cause) from None
