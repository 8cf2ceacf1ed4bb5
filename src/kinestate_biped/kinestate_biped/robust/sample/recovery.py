"""Recovery: undo a fault that is understood, and rebuild a useless sensor from all the others."""

import math

from kinestate_biped.common.state import Body, Channel, Tuning
from kinestate_biped.robust.beliefs import Correction, Model, corrected
from kinestate_biped.robust.sample.virtual import ground_wrench
from kinestate_biped.samples import Contact
from kinestate_core.jit import compilable
from kinestate_core.records import Records
from kinestate_core.types import GRAVITY, Array


@compilable
def correct(c: Channel, fault: Correction, body: Body, tuning: Tuning) -> bool:
    """Set a sensor's value and sigma from its own reading; return whether that is of any use."""
    weight = body.mass * GRAVITY
    c.value = corrected(fault, c.reading, body.clock)
    doubt = abs(fault.offset)
    if fault.offset_confirmed:
        doubt = fault.offset_sigma + fault.slope_sigma * (body.clock - fault.offset_time)
    c.sigma = math.hypot(doubt + fault.gain_sigma * abs(c.value), tuning.sensor_noise * weight)
    stale = fault.offset_confirmed and doubt > tuning.total_allowance * weight
    clipped = fault.saturated and abs(c.reading) >= fault.level - fault.band
    return c.present and not (fault.frozen or clipped or stale)


@compilable
def _sweep(matrix: Array, size: int, pivot: int) -> None:
    """Apply the sweep operator to the leading `size` rows and columns of a symmetric matrix.

    Sweeping the block A of [[A, b], [b', c]] leaves -inv(A) in its place and inv(A) b in b's.
    """
    inverse = 1 / matrix[pivot, pivot]
    for i in range(size):
        if i != pivot:
            factor = matrix[i, pivot] * inverse
            for j in range(size):
                if j != pivot:
                    matrix[i, j] -= factor * matrix[pivot, j]
    for i in range(size):
        matrix[i, pivot] = matrix[pivot, i] = matrix[i, pivot] * inverse
    matrix[pivot, pivot] = -inverse


@compilable
def _write_parity(body: Body, channels: Records, model: Model, twist: Array, rows: Array) -> int:
    """Write the parity equations, each over its sigma, with its residual last; return how many."""
    count, (patterns, each) = len(channels), twist.shape
    weight, target = body.mass * GRAVITY, ground_wrench(body, model)
    per_force, per_twist = 1 / (model.total_sigma * weight), 1 / (model.twist_sigma * weight)
    per_moment = body.has_soles / (model.moment_sigma * weight)
    for row in range(3 + 2 * patterns):
        residual = -target[row] * (per_moment if row else per_force) if row < 3 else 0.0
        for i in range(count):
            c = channels[i]
            if row < 3:
                rows[row, i] = per_moment * c.lever[row - 1] if row else per_force * c.force
            else:
                side, pattern = divmod(row - 3, patterns)
                rows[row, i] = per_twist * twist[pattern, i % each] * (c.side == side)
            residual += rows[row, i] * c.value
        rows[row, count] = residual
    return 3 + 2 * patterns


@compilable
def _keep_on_sole(channels: Records, sensors: Records, points: Records) -> None:
    """Let no rebuilt force pull, and no rebuilt channel put the centre of pressure off the sole."""
    for i in range(len(channels)):
        c, first = channels[i], channels[i].side * len(channels) // 2
        if c.force > 0:
            c.value = max(c.value, 0.0) if sensors[i].rebuilt else c.value
            continue
        fz, low, high = channels[first], 0.0, 0.0
        for j in range(len(points)):  # what it reads per unit of fz that is all on this point
            along = c.moment[0] * points[j].place[0] + c.moment[1] * points[j].place[1]
            reading = fz.force * along / (c.moment[0] ** 2 + c.moment[1] ** 2)
            low, high = min(low, reading), max(high, reading)
        if sensors[i].rebuilt:
            c.value = min(max(c.value, low * max(fz.value, 0.0)), high * max(fz.value, 0.0))
        elif sensors[first].rebuilt and low < 0 < high:
            fz.value = max(fz.value, c.value / low, c.value / high)


@compilable
def rebuild(
    body: Body,
    channels: Records,
    sensors: Records,
    points: Records,
    tuning: Tuning,
    model: Model,
    twist: Array,
    work: Array,
) -> None:
    """Give the marked sensors the values that best fit the parity equations and the virtual sensor.

    A foot that carries nothing, because it is raised or the robot is off its feet, is given zero.
    """
    count, weight = len(channels), body.mass * GRAVITY
    off_feet = body.contact == Contact.HOISTED.value or body.contact == Contact.FALLEN.value
    for i in range(count):
        if sensors[i].rebuilt:
            channels[i].value = 0.0 if off_feet else channels[i].virtual
            channels[i].sigma = weight
    rows, system = work[0], work[1]
    equations, size = _write_parity(body, channels, model, twist, rows), 0
    for i in range(0 if off_feet else count):  # gather the unknowns' columns, at the left
        if sensors[i].rebuilt:
            for row in range(equations):
                rows[row, size] = rows[row, i]
            size += 1
    for a in range(size + 1):
        for b in range(size + 1):
            system[a, b] = 0.0
            for row in range(equations):
                system[a, b] += (
                    rows[row, a if a < size else count] * rows[row, b if b < size else count]
                )
    a = 0
    for i in range(0 if off_feet else count):
        if sensors[i].rebuilt:
            sigma = sensors[i].fault.virtual_sigma if body.has_soles else 1.0
            raised = body.has_soles and body.clearance[channels[i].side] > 2 * tuning.clearance
            if raised and body.contact != Contact.UNEVEN.value:
                sigma = tuning.air_noise
            system[a, a] += (sigma * weight) ** -2
            a += 1
    for a in range(size):
        _sweep(system, size + 1, a)
    a = 0
    for i in range(0 if off_feet else count):
        if sensors[i].rebuilt:
            c, fault = channels[i], sensors[i].fault
            c.value, c.sigma = c.value - system[a, size], math.sqrt(abs(system[a, a]))
            a += 1
    _keep_on_sole(channels, sensors, points)
    for i in range(count):  # a sensor at its ceiling bears at least that
        c, fault = channels[i], sensors[i].fault
        if sensors[i].rebuilt and fault.saturated and c.present:
            least = corrected(fault, c.reading, body.clock)
            c.value = max(c.value, least) if least > 0 else min(c.value, least)
