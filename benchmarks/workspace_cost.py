"""The processor time of a 7 × 7 workspace of `parallel_xy`, over that of a stroke of 49 steps."""

import time

import flexfem

RANGE = {"screw_x": "±2 mm", "screw_y": "±2 mm"}
ANALYSES = {
    "workspace": {"workspace": {"commands": RANGE, "points": 7}},
    "stroke": {"stroke": {"actuator": "screw_x", "travel": "2 mm", "steps": 49}},
    "stroke with one mode": {"stroke": {"actuator": "screw_x", "travel": "2 mm", "steps": 49, "modes": 1}},
    "stroke with no mode": {"stroke": {"actuator": "screw_x", "travel": "2 mm", "steps": 49, "modes": 0}},
    "workspace with no mode": {"workspace": {"commands": RANGE, "points": 7, "modes": 0}},
}


def seconds(analyses):
    study = flexfem.build_study(
        family="parallel_xy",
        material="al-7075-t6",
        bodies="rigid",
        geometry={"length": "40 mm", "thickness": "0.6 mm", "depth": "10 mm", "span": "20 mm"},
        payload="100 g",
        analyses=analyses,
    )
    start = time.process_time()
    flexfem.run(study)
    return time.process_time() - start


if __name__ == "__main__":
    times = {name: seconds(analyses) for name, analyses in ANALYSES.items()}
    for name, own in times.items():
        print(f"{name}: {own:.1f} s, {own / times['stroke']:.2f} strokes")
