"""Into how many pieces each interval is cut next."""

import numpy as np

from lagwave.analysis.control.assembly import Block
from lagwave.analysis.control.constraints import ALONG
from lagwave.analysis.control.mesh import Mesh
from lagwave.analysis.control.policy import Policy
from lagwave.analysis.control.smoothing import SHARP
from lagwave.analysis.control.task import Task
from lagwave.analysis.control.trial import Trial
from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Ints

DEFECT = 2e-2  # of a state, on one interval
FINEST_SWITCH = 3e-5  # of the span


def for_errors(errors: Floats, aim: float, most: int) -> tuple[Ints, float]:
    """With the sum of the smallest errors, which together are not worth any."""
    rising = np.sort(errors)
    spared = int(np.searchsorted(rising.cumsum(), aim / 2))
    least = rising[spared] if spared < len(rising) else np.inf
    return np.where(errors < least, 1, np.where(errors > 8 * aim / len(errors), most, 2)), float(rising[:spared].sum())


def for_defects(defects: Floats) -> Ints:
    return np.where(defects > 1, 4, np.where(defects > DEFECT, 2, 1))


def for_switches(policy: Policy, straight: Floats) -> Ints:
    """A switch is closed in on, though the objective hardly cares. It would stick to the end of a long interval."""
    steep = (np.abs(np.diff(policy.shares)) * straight[:, None] > 0.2).any(axis=0)
    widths, beside = np.diff(policy.knots) / policy.knots[-1], np.convolve(steep, [1, 1, 1], "same") > 0
    return np.where(steep & (widths > FINEST_SWITCH), 8, np.where(beside & (widths > 2 * FINEST_SWITCH), 4, 1))


def for_excesses(task: Task, mesh: Mesh, trial: Trial, allowed: Floats, slips: Floats) -> Ints:
    """A constraint may fail between the stages, or at them too because the states slipped at any time before."""
    pieces = np.ones(len(mesh.widths), dtype=np.int64)
    for constraint, most, worst, time in zip(task.constraints, allowed, *trial.score[1:], strict=True):
        if worst <= most:
            continue
        if constraint.kind == ALONG:
            at_stages = np.maximum(trial.observed[mesh.slots[:, 1:], constraint.excess].max(axis=1), 0)
            between = trial.probed[:, constraint.excess].reshape(len(pieces), -1).max(axis=1)
            between[mesh.interval_of(np.array([time - task.start]))] = worst
            pieces[(between > most / 2) & (between - at_stages > most / 4)] = 3
            worst = at_stages.max()
        if worst > most / 2:
            pieces = np.maximum(pieces, for_errors(slips, slips.sum() * most / worst / 4, 2)[0])
    return pieces


def for_jumps(stages: Block, z: Floats) -> Ints:
    """A smoothed jump must take several stages to cross, or the optimiser would not see it."""
    is_smoothed = np.array(stages.family.smoothing.jumps, dtype=bool) & (stages.widths > SHARP)
    gaps = stages.evaluated(stages.family.gaps, z)[is_smoothed] / stages.widths[is_smoothed, None]
    ends = np.hstack([gaps[:, :1], gaps[:, 2::3]])
    values = np.stack([ends[:, :-1], gaps[:, 0::3], gaps[:, 1::3], ends[:, 1:]])
    low, high = values.min(axis=0), values.max(axis=0)
    needed = np.where((low < 5) & (high > -5), np.nan_to_num(2 * (high - low)), 1).max(axis=0, initial=1)
    return np.asarray(np.clip(needed, 1, 4).astype(np.int64))
