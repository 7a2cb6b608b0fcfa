"""The noise of a camera's sensor: white, and with one line of variance against counts for all its filters."""

from collections.abc import Mapping

from restorecli.estimate.noise.blocks import measure_blocks
from restorecli.estimate.noise.curve import VarianceLine, measure_curve
from restorecli.sensor.development import Sensor

ROUNDING = 1 / 12  # the variance that whole counts always have
LEAST_GAIN = 1e-4


def sensor_noise(sensor: Sensor, known: Mapping[str, float]) -> dict[str, float]:
    """The `gain` and the read noise `sigma`, in counts. Either may be `known`."""
    patches = sensor.patches.astype(float)
    curve = measure_curve(measure_blocks(patches, (float(patches.min()), sensor.white)))
    if curve is None:
        line = VarianceLine(0.0, 0.0)
    elif "sigma" in known:
        line = curve.proportional(0.0, known["sigma"] ** 2)
    else:
        line = curve.affine(known.get("gain"))
        if line.intercept < 0 and "gain" not in known:
            line = curve.proportional()
    return {"gain": max(float(line.gain), LEAST_GAIN), "sigma": max(float(line.intercept), ROUNDING) ** 0.5, **known}
