"""What a learner has to say about its feedback, in words."""

import numpy as np

from mimoloop.arrays import Ints, Records
from mimoloop.learners import guard
from mimoloop.learners.gain import Gain

_CAUSES = {
    guard.UNKNOWN: "the feedback does not answer the probes; the cause is being looked for",
    guard.LATE: "the reports are late. Post each rate with the seq of the covariance it measured",
    guard.CONSTANT: (
        "the rate is constant. The precoder may not be applied, or the reports may be too coarse"
    ),
    guard.TOO_FAST: "the channel changes too fast to be learnt at this rate of frames",
    guard.NOISE: (
        "the reports are noise that does not answer the probes. The precoder may not be applied; "
        "if it is, measure each rate for longer"
    ),
    guard.NO_GAIN: (
        "the rate answers the probes, but nothing beat uniform. There may be little to gain, or "
        "the reports may be averaged over many frames"
    ),
    guard.HEALING: "the rate answers the probes again",
}
_MOST_NAMED = 8


def guard_warnings(radios: Records, indices: Ints) -> list[str]:
    is_resting = radios["is_resting"] > 0
    warnings = []
    for cause in np.unique(radios["cause"][is_resting]).tolist():
        named = indices[is_resting & (radios["cause"] == cause)].tolist()
        listed = ", ".join(map(str, named[:_MOST_NAMED])) + " and more" * (len(named) > _MOST_NAMED)
        everyone = len(named) == (radios["antennas"] > 1).sum()
        who = "" if everyone else f" for radio{'s' * (len(named) > 1)} {listed}"
        warnings.append(
            f"Learning is paused at the uniform covariance{who}: {_CAUSES[cause]}. "
            "It resumes by itself."
        )
    return warnings


def guard_gain(radios: Records, feedback: str) -> Gain | None:
    """From the last checks; None before the first."""
    checked = radios[radios["checks"] > 0]
    if not len(checked):
        return None
    is_kept = np.arange(guard.KEPT_CHECKS) < checked["checks"][:, None]
    gains, uniform = (
        np.nanmedian(np.where(is_kept, checked[name], np.nan), axis=1)
        for name in ("gains", "uniform_rates")
    )
    gains = np.where(checked["is_resting"], 0.0, gains)
    method = (
        f"the median of the last {guard.KEPT_CHECKS} checks, each two frames with the estimate and "
        "one with the uniform covariance"
    )
    if feedback == "own":
        method += ", which radios make in turn; their own rates are added up, which is rough"
        uniform_rate = uniform.sum() + radios["mean_rate"][radios["checks"] == 0].sum()
        return Gain.of(uniform_rate, uniform_rate + gains.sum(), method)
    if np.ptp(checked["frame"]) <= 1:
        # The most trusting radio checks least often, and only when all the others do.
        k = checked["trust"].argmax()
        return Gain.of(uniform[k], uniform[k] + gains[k], method)
    method += "; the radios do not check together, so this adds up their shares, and is rough"
    estimate_rate = float(np.median(uniform + gains))
    return Gain.of(estimate_rate - gains.sum(), estimate_rate, method)


def gain_since_first_frame(radios: Records, feedback: str) -> Gain:
    known = radios[np.isfinite(radios["first_rate"])]
    if not len(known):
        return Gain(method="not measured yet")
    combine = np.sum if feedback == "own" else np.median
    method = (
        "the latest reports against the first, which was uniform; a change of channel shows too"
    )
    return Gain.of(float(combine(known["first_rate"])), float(combine(known["mean_rate"])), method)
