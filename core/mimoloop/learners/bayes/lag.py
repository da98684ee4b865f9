"""Whether the reports answer the signals, and how many frames late.

For each lag, the last frames' reports are paired with the signals that many frames before. The
evidence is the log of the odds that similar signals then have similar reports, against the reports
being noise and drift alone. It rests on a few fixed Gaussian processes and on no fitted one, which
would favour the lag that it was fitted with. The lag in use is also supported by each report that
the model foretold before it came.
"""

import math

import numpy as np

from mimoloop import limits
from mimoloop.common.arrays import Real
from mimoloop.learners.bayes.design import Design, pick
from mimoloop.learners.bayes.log import Log
from mimoloop.learners.bayes.outliers import usual_range
from mimoloop.learners.bayes.process import distances
from mimoloop.learners.bayes.status import Status

_FRAMES = 160
_LEAST_FRAMES = 8
_PERIOD = 40  # frames between looks, once the lag is known
# Log odds: that reports answer, or that a lag is the right one; to adopt a lag; to replace one.
_SURE, _TO_ADOPT, _TO_REPLACE, _MOST_SUPPORT = 6.0, 3.0, 10.0, 15.0
_SUPPORT_FADING = 0.1  # in a frame that says nothing, so that old support does not last
# The variances of the signals' effect, of a random walk's step, and of the noise.
_ANSWERING = np.array([[1, 1e-4, 0.01], [1, 3e-3, 0.2], [1, 0.2, 0.1], [1, 1e-3, 2]])
_NOT_ANSWERING = np.array([[0, 1e-4, 1], [0, 0.03, 1], [0, 1, 0.3]])


def update(status: Status, design: Design, log: Log, told: int | None, new_frames: int) -> bool:
    """Whether the lag has changed."""
    _score_predictions(status, log, new_frames)
    is_due = status.frames // _PERIOD > (status.frames - new_frames) // _PERIOD
    is_supported = status.lag_support > _SURE
    if status.is_lag_known and (told is not None or is_supported or not is_due):
        return False
    # A long lag leaves out the first, wide probes, and that alone must not replace a known one.
    frames = min(_FRAMES, status.frames // 2) if status.is_lag_known else _FRAMES
    evidence, before = _evidence_by_lag(design, log, told, frames), status.lag
    if told is None:
        evidence -= np.log1p(np.arange(len(evidence)))  # short lags are likelier
    if evidence.max() > _SURE:
        status.unanswered = -1
    elif status.unanswered >= 0:
        status.unanswered += int((~np.isnan(log.reports[-new_frames:])).any(axis=1).sum())
    if before >= len(evidence) or np.isinf(evidence[before]):  # too few frames to judge it
        return False
    evidence[before] = max(evidence[before], 0) + status.lag_support
    best = int(evidence.argmax())
    margin = _TO_REPLACE if status.is_lag_known else _TO_ADOPT
    if evidence[best] > evidence[before] + margin and not is_supported:
        status.lag, status.lag_support = best, 0.0
    runner_up = np.delete(evidence, best).max(initial=0)
    is_sure = status.unanswered < 0 and best == status.lag and evidence[best] > runner_up + _SURE
    status.is_lag_known |= bool(is_sure)
    return status.lag != before


def _score_predictions(status: Status, log: Log, new_frames: int) -> None:
    """Page's CUSUM test of whether the new reports rose and fell as the model had foretold."""
    rows, reports = log.paired(status.lag)
    foretold = np.diff(log.expected[rows[-new_frames - 1 :]].sum(axis=1))
    seen = np.diff(reports[-new_frames - 1 :].sum(axis=1))
    for sign in np.nan_to_num(np.sign(foretold) * np.sign(seen)).tolist():
        support = status.lag_support + math.log1p(sign / 2) - _SUPPORT_FADING * (not sign)
        status.lag_support = min(max(support, 0), _MOST_SUPPORT)


def _evidence_by_lag(design: Design, log: Log, told: int | None, frames: int) -> Real:
    """For lags from 0 on. It is -infinity for those that cannot be judged yet, or were not told."""
    first = told or 0
    count = min(len(log.reports) - first, frames)
    lags = 1 if told is not None else min(limits.FOUND_DELAY + 1, count - _LEAST_FRAMES + 1)
    evidence = np.full(first + max(lags, 1), -np.inf)
    if count < _LEAST_FRAMES or not (reports := _cleaned(log.reports[-count:])).any():
        return evidence
    sent = log.paired(first)[0][-count:]
    # An array's common phase changes no report, so each signal is turned to match the newest.
    newest = design.features(pick(log.signals, [-1]), np.zeros(len(design.kinds)))[0]
    features = design.features(pick(log.signals, slice(sent[0], None)), newest)
    effect = _similarity(design, features[sent - sent[0]])
    times = np.arange(count)
    parts = np.array([effect, np.minimum(times[:, None], times), np.eye(count)])
    covariances = np.tensordot(np.concatenate([_ANSWERING, _NOT_ANSWERING]), parts, 1) + 100
    shifted = np.pad(reports, (0, lags))[np.arange(lags)[:, None] + times]
    answering, not_answering = np.split(_log_likelihoods(covariances, shifted), [len(_ANSWERING)])
    evidence[first:] = _log_mean(answering) - _log_mean(not_answering)
    return evidence


def _cleaned(reports: Real) -> Real:
    """Their sum, within about -1 to 1, with wild ones clipped and lost ones interpolated."""
    total = np.zeros(len(reports))
    for series in reports.T:
        if len(known := np.flatnonzero(~np.isnan(series))):
            low, high = usual_range(series[known])
            clipped = series[known].clip(1.5 * low - high / 2, 1.5 * high - low / 2) - low
            total += np.interp(np.arange(len(series)), known, clipped)
    return (total - total.mean()) / np.ptp(total) if np.ptp(total) else 0 * total


def _similarity(design: Design, features: Real) -> Real:
    """Between frames, with a mean of about 1 on the diagonal however near the signals are."""
    features = features - features.mean(axis=0)
    coordinates, summaries = features[:, design.is_coordinate], features @ design.summary_sums
    apart = distances(coordinates, coordinates)
    apart /= apart.mean() + 1e-100
    total: Real = np.exp(-2 * apart) + np.exp(-30 * apart)
    for columns in (coordinates, summaries):
        total += 1.5 * (columns @ columns.T) / (np.vecdot(columns, columns).mean() + 1e-20)
    return total / 5


def _log_likelihoods(covariances: Real, shifted: Real) -> Real:
    """(models, lags), of each lag's first n - lag reports, whatever their scale.

    The Cholesky factor of [[K, Y'], [Y, large]] holds L^-1 Y', and those of K's leading blocks.
    """
    (models, count, _), lags = covariances.shape, len(shifted)
    bordered = np.zeros((models, count + lags, count + lags))
    bordered[:, :count, :count], bordered[:, count:, :count] = covariances, shifted
    bordered[:, count:, count:] = 1e12 * np.eye(lags)
    factors, lengths = np.linalg.cholesky(bordered), count - np.arange(lags)
    is_used = np.arange(count) < lengths[:, None]
    squares = (factors[:, count:, :count] ** 2 * is_used).sum(axis=2)
    half_log_dets = np.log(factors.diagonal(axis1=1, axis2=2)[:, :count]) @ is_used.T
    logs: Real = -half_log_dets - (lengths - 1) / 2 * np.log(squares + 1e-9)
    return logs


def _log_mean(logs: Real) -> Real:
    means: Real = np.logaddexp.reduce(logs, axis=0) - np.log(len(logs))
    return means
