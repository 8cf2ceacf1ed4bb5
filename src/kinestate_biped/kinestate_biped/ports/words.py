"""Faults and contact states in words, for the warnings, the diagnostics and the report."""

from kinestate_biped.samples import Contact, Fault

OFF_FEET = {
    Contact.LEANING: "leans on something, or a sensor misplaces its ZMP",
    Contact.HOISTED: "weighs far more than its feet bear, as on a hoist",
    Contact.FALLEN: "has fallen",
    Contact.STALLED: "sends the same IMU and force values again and again",
}


def describe(sensor: str, kind: Fault, size: float) -> str:
    """Return a fault in words, such as `drift of +15 N/s`."""
    unit = "N m" if sensor.endswith(("_tx", "_ty")) else "N"
    return {
        Fault.NONE: "healthy" if sensor else "consistent with the IMU again",
        Fault.OFFSET: f"offset of {size:+.3g} {unit}",
        Fault.DRIFT: f"drift of {size:+.3g} {unit}/s",
        Fault.FROZEN: f"frozen at {round(size, 1) + 0.0:.4g} {unit}",
        Fault.GAIN: f"gain of {size:.2f}",
        Fault.SATURATION: f"saturation at {size:.4g} {unit}",
        Fault.DROPOUT: "dropout",
        Fault.REVERSED: "reversed sign",
        Fault.UNCLASSIFIED: f"fault of {size:+.3g} {unit}",
        Fault.INCONSISTENT: "inconsistent with the IMU",
        Fault.MISWIRED: f"crossed between the feet: each reads {size:.0f} N or more in the air",
        Fault.SPIKE: f"spike of {size:.4g} {unit}",
    }[kind]
