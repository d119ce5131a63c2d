"""The profile that Taylor's linkage grinds when its links are not as drawn (appendix A). In mm and rad.

A crank turns three times for each turn of the work. A link from the crank pin slides through a pivot, so it
stays normal to the profile, and a pantograph copies its far end to the centre of the wheel.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from flexfem.arrays import Floats
from flexfem.literature.taylor.profiles import Points, full_turn

RADIUS, CRANK, PIVOT, WHEEL, PANTOGRAPH = 5.0, 0.75, 2.5, 40.0, 75.0
PARAMETERS = (
    "crank", "pivot_along", "pivot_across", "sliding_link",
    *(f"pantograph_{number}" for number in range(1, 7)),
    "feed", "phase",
)  # fmt: skip
ANGLES = full_turn(48) / 3  # on the work, from one corner to the next
_CRANK_ANGLES = full_turn(192)


def profile_errors(points: Floats) -> Floats:
    """Deviations (n, PARAMETERS) to the error in radius (n, ANGLES), as in his section 5.8."""
    nominal = ground_radii(np.zeros(len(PARAMETERS)))
    return np.array([ground_radii(point) - nominal for point in points])


def ground_radii(deviations: Floats) -> Floats:
    centre = _wheel_centre(deviations)
    # The wheel cuts where its radius is normal to the path of its centre, as seen from the work.
    harmonics = np.fft.fftfreq(len(centre), 1 / len(centre))
    velocity = np.fft.ifft(1j * harmonics * np.fft.fft(centre)) - 1j * centre / 3
    cut = (centre - 1j * WHEEL * velocity / abs(velocity)) * np.exp(-1j * _CRANK_ANGLES / 3)
    angles, radii = np.unwrap(-np.angle(cut)), abs(cut)
    closed = np.append(angles, angles[0] + 2 * np.pi / 3), np.append(radii, radii[0])
    return CubicSpline(*closed, bc_type="periodic")(ANGLES)


def _wheel_centre(deviations: Floats) -> Points:
    crank, along, across, link, *pantograph, feed, phase = deviations
    pin = RADIUS + (CRANK + crank) * np.exp(1j * (_CRANK_ANGLES + phase))
    to_pivot = RADIUS + PIVOT + along + 1j * across - pin
    end = pin + (WHEEL + link) * to_pivot / abs(to_pivot)

    # The pantograph inverts about its support, so the generator is built as a mirror image beyond it.
    p1, p2, p3, p4, p5, p6 = PANTOGRAPH + np.array(pantograph)
    support = RADIUS + WHEEL + np.sqrt(2) * PANTOGRAPH
    start = 2 * support - end
    elbow = _joint(start, p1, support, p4)
    apex = elbow + p2 / p1 * (elbow - start)
    other_elbow = _joint(apex, p3, support, p5)
    return other_elbow + p6 / p3 * (other_elbow - apex) + feed


def _joint(start: Points, first: float, end: complex, second: float) -> Points:
    """Where links of these lengths meet, to the right of the line from start to end."""
    span = abs(end - start)
    along = (span**2 + first**2 - second**2) / (2 * span)
    return start + (end - start) / span * (along - 1j * np.sqrt(first**2 - along**2))
