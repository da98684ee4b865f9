"""`mimoloop demo`."""

import os
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mimoloop
from mimoloop_service import logs
from mimoloop_service.cli import files, outputs

if TYPE_CHECKING:
    from mimoloop.channels.scenario import Scenario
    from mimoloop_client import Client
    from mimoloop_service.stack.supervisor import Stack

_NETWORK = {"model": "rayleigh", "users": 8, "rx_antennas": 6, "tx_antennas": 3, "seed": 1}
_JOB_FRAMES = 100_000
_MOST_LOOP_FRAMES = 10_000
_FRAMES_PER_UNKNOWN = {"bayes": 4, "adaptive": 12}
_MOST_BAYES_UNKNOWNS = 300  # past that its fits would make the demo take minutes
_START_SECONDS = 300
_CAPTION = "The rate that was transmitted, probing included"


def demo(
    file: Annotated[Path | None, typer.Argument(help="Your own channels.")] = None,
    variable: files.Variable = None,
    axes: files.Axes = None,
    users: files.Users = None,
    pages: files.Pages = None,
    snr_db: Annotated[float, typer.Option(help="Power x mean |h|^2 / noise power.")] = 0.0,
    plot: Annotated[Path, typer.Option(help="Where to save the plot.")] = Path("mimoloop-demo.png"),
) -> None:
    """Start the whole stack, run an MXL0+ job and a live bayes loop on it, and plot both."""
    from mimoloop.library import as_scenario
    from mimoloop_client import Client
    from mimoloop_service.stack import supervisor

    os.environ.setdefault("MIMOLOOP_LOG_LEVEL", "WARNING")
    logs.configure()
    outputs.check(None, plot)
    if file is None:
        scenario = as_scenario({**_NETWORK, "snr_db": snr_db})
        print(
            "A Rayleigh network of {users} users, {tx_antennas} antennas each, and".format(
                **_NETWORK
            ),
            f"{scenario.rx_antennas} at the receiver, at {snr_db:g} dB.",
        )
    else:
        scenario = mimoloop.load(
            file,
            variable=variable,
            axes=axes,
            users=users,
            pages=pages,
            snr_db=snr_db,
            snapshot=0,
            isolated=True,
        )
        print(f"Read {scenario.read_as}, at {snr_db:g} dB.", *scenario.warnings, sep="\n")

    print("Starting Redis, the API and a worker. The first start compiles for a while.", flush=True)
    with (
        tempfile.TemporaryDirectory(prefix="mimoloop-demo-") as data_dir,
        supervisor.running(supervisor.Options("127.0.0.1", 0, Path(data_dir), workers=1)) as stack,
        Client(stack.url) as client,
    ):
        _wait_until_ready(stack, client)
        _show(client, scenario, plot)


def _wait_until_ready(stack: "Stack", client: "Client") -> None:
    """Until a job has run, so that the real one does not sit in the queue behind the compiler."""
    from tqdm import tqdm

    deadline, job = time.monotonic() + _START_SECONDS, None
    with tqdm(bar_format="starting: {elapsed}", leave=False, disable=None) as clock:
        while job is None or not client.job(job).is_over:
            if time.monotonic() > deadline or not all(child.is_alive for child in stack.children):
                raise SystemExit("The service did not start; its errors are above.")
            if job is None and stack.is_ready():
                job = client.submit(_NETWORK, iterations=1)
            time.sleep(0.1)
            clock.refresh()


def _show(client: "Client", scenario: "Scenario", plot: Path) -> None:
    from mimoloop.solvers.base import round_cost
    from mimoloop_report import convergence, figures
    from mimoloop_report.scale import scale_of

    channels = [
        h[:, :size] for h, size in zip(scenario.snapshots[0], scenario.antennas, strict=True)
    ]
    frames = max(1000, min(_JOB_FRAMES, 10**11 // round_cost(scenario.channel())))
    print("\nA job: an RQ worker simulates MXL0+, which sees one number a frame.", flush=True)
    job = client.run(channels, iterations=frames, seed=1, progress=True)
    unknowns = int((scenario.antennas**2 - 1).sum())
    name = "bayes" if unknowns <= _MOST_BAYES_UNKNOWNS else "adaptive"
    print(f"\nA live loop: simulated radios report their rate to {name}.", flush=True)
    loop_frames = min(_FRAMES_PER_UNKNOWN[name] * unknowns + 400, _MOST_LOOP_FRAMES)
    loop_trace, loop_rate = _drive_loop(client, scenario, name, loop_frames)

    optimum = job.optimal_rate or job.sum_rate + (job.optimality_gap or 0)
    rows = {
        "uniform": job.uniform_rate,
        f"learnt by {name}, {loop_frames:,} frames": loop_rate,
        f"learnt by MXL0+, {frames:,} frames": job.sum_rate,
        "optimal": optimum,
    }
    print(f"\n{'sum rate':<36}{'nats':>10}{'gain':>9}")
    for label, rate in rows.items():
        print(f"{label:<36}{rate:>10.4f}{rate / job.uniform_rate - 1:>9.1%}")
    for warning in job.warnings:
        print(warning)
    curves = [
        convergence.Curve.of(f"{name}, a live loop", loop_trace, "sum_rate"),
        convergence.Curve.of("MXL0+, a job", job.raw["trace"], "sum_rate"),
    ]
    panels = convergence.draw(curves, convergence.Levels(job.uniform_rate, optimum), scale_of({}))
    panels[0].set_title(_CAPTION, fontsize="medium")
    figures.finish(panels, plot)
    print(f"\nSaved the convergence plot to {plot}")


def _drive_loop(
    client: "Client", scenario: "Scenario", name: str, frames: int
) -> tuple[dict[str, Any], float]:
    """Returns a trace as a job has one, and the rate of the last estimates."""
    from tqdm import trange

    from mimoloop.common.arrays import stack
    from mimoloop.common.threads import one_thread
    from mimoloop.rates.log_det import LogDet

    network, rates = LogDet(scenario.channel()), []
    loop = client.create_loop(scenario.antennas, name, seed=2)
    with one_thread(), loop.frame(stream=True) as frame:
        for _ in trange(frames, desc="loop", unit="frame"):
            rates.append(network.sum_rate(stack(frame.covariances)))
            frame.step(rates[-1])
    learnt = network.sum_rate(stack([radio.estimate for radio in loop.status().radios]))
    checks = [seq + 1 for seq in loop.timeline(frames).checks["seq"]]
    return {"iteration": range(1, frames + 1), "sum_rate": rates, "check_frames": checks}, learnt
