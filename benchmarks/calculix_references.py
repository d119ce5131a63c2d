"""Compute the values of tests/validation/calculix/*.csv with CalculiX, apart from flexfem.

    OMP_NUM_THREADS=1 .venv/bin/python benchmarks/calculix_references.py --only leaf

It imports nothing of flexfem. It reads each study itself, meshes it with reference_meshes.py at each of the
`--densities`, writes the decks and reads CalculiX's results. Each value of the finest mesh is printed beside
the stored one, with its change from each mesh to the next. If the error at least halves with each mesh, the
last change bounds the error that is left. Two coarse meshes can agree by chance, so a value counts as
converged only on three or more, if its last change is under 0.1 % and the one before under 0.3 %. `--write`
stores those.

It covers every quantity of all 19 files. It reads only the keys that their studies use, and is no general
translator of studies: actuators act only in `static`, save that an elastic one is a spring throughout. The
stored values came from other meshes, and none has been replaced. The default densities have not been run
in full. These are the finest that have, for the linear and the nonlinear values, with the largest gaps to the
stored ones. Where a gap is over 0.1 %, this script's mesh is the stiffer, and the gap was still shrinking.

    leaf, notch_hinge                               1.5                       0.06 %
    parallelogram, bridge_amplifier, leaning_leaf,
        twisted_leaf, bimetal                       1.5, 1                    0.05 %
    cross_strip, double_parallelogram,
        unequal_stages                              1.5, 0.67                 0.09 %
    compound_response, notch_parallelogram          1, 1                      0.06 %
    parallel_xy                                     none, 0.67                0.13 %, in the screws' forces
    wire_table                                      1.5, 1                    0.22 %, in static_z
    elliptical_monolith, filleted_leaf              2.25                      0.17 %, in k_z of the first
    reinforced_leaf, carriage_cad                   2.25, but 1.5 for modes   0.16 %, in k_x of the second
    cartwheel                                       2.25, 1.5                 0.29 %, in end_drive
"""

import argparse
import csv
import math
import re
import subprocess
import tempfile
import time
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np
import yaml
from reference_meshes import BASE, BUILDERS

FOLDER = Path(__file__).parents[1] / "tests/validation/calculix"
CONVERGED = 0.001  # the error that the tests allow for a stored value
DENSITIES = 1, 1.5, 2.25
FREEDOMS = "x", "y", "z", "rx", "ry", "rz"
UNITS = {  # in mm, N, s, tonnes, MPa, rad and K
    **dict.fromkeys(("mm", "N", "N*mm", "rad", "Hz", "K", "/K"), 1),
    **dict.fromkeys(("um", "mrad", "kg"), 1e-3),
    **{"GPa": 1e3, "N/um": 1e3, "kg/m^3": 1e-12, "%": 0.01},
}
RESPONSE_MODES = 24  # the modes above them count as springs
PROBE = 0.5  # N, the force along z from which `end_k_z` is a secant


def in_units(content):
    """Return a study's content, with a number for each text such as '5 mm'."""
    if isinstance(content, dict):
        return {key: in_units(value) for key, value in content.items()}
    if isinstance(content, list):
        return [in_units(item) for item in content]
    if isinstance(content, str) and (match := re.fullmatch(r"(-?\d\S*) (\S+)", content)):
        return float(match[1]) * UNITS[match[2]]
    return content


def read_study(path):
    """Return a study file's content in consistent units, with the `folder` that it lies in."""
    return in_units(yaml.safe_load(path.read_bytes())) | {"folder": path.parent}


def card(*fields):
    """Return a line of a deck, whose fields are at most 20 characters wide."""
    return ", ".join(f"{value:.12g}" if isinstance(value, float) else str(value) for value in fields)


class Deck:
    """An assembly as CalculiX's model, on which steps are run.

    Each port is a node of its rigid body. CalculiX can prescribe the motion only of a body's reference node,
    and `*GREEN` can load no other. So that node is the port `loaded` or a screw's, if the body has one.
    """

    def __init__(self, study, assembly, loaded):
        self.study = study
        self.loaded = loaded
        self.assembly = assembly
        self.points = list(assembly.points)
        self.elements = 0
        self.ports = {name: self._node(point) for name, (_, point) in assembly.ports.items()}
        self.turns = {body: self._node(np.zeros(3)) for body in assembly.bodies if body != BASE}
        self.actuators = study.get("actuators", {})
        cards = [*self._solids(), *self._bodies(), *self._masses_and_springs()]
        nodes = [card(number, *map(float, point)) for number, point in enumerate(self.points, 1)]
        printed = map(card, [*self.ports.values(), *self.turns.values()])
        self.model = ["*NODE, NSET=EVERY", *nodes, "*NSET, NSET=PORTS", *printed, *cards]

    def _node(self, point):
        """Add a node, and return its number."""
        self.points.append(point)
        return len(self.points)

    def _element(self, nodes):
        """Return the lines of a new element."""
        self.elements += 1
        fields = [self.elements, *nodes]
        return card(*fields[:16]) + (f",\n{card(*fields[16:])}" if fields[16:] else "")

    def _solids(self):
        """Yield the cards of the cells and their materials."""
        groups = defaultdict(list)
        for material, nodes in self.assembly.cells:
            groups[material, len(nodes)].append(nodes + 1)
        for (material, size), cells in groups.items():
            yield f"*ELEMENT, TYPE={'C3D20R' if size == 20 else 'C3D15'}, ELSET={material}"
            yield from map(self._element, cells)
        for name in dict.fromkeys(material for material, _ in groups):
            material = self.study.get("materials", {}).get(name) or self.study.get(
                name, self.study["material"]
            )
            yield from (f"*MATERIAL, NAME={name}", "*ELASTIC", card(material["E"], material["nu"]))
            yield from ("*DENSITY", card(material["density"]))
            if "expansion" in material:
                yield from ("*EXPANSION", card(material["expansion"]))
            yield f"*SOLID SECTION, ELSET={name}, MATERIAL={name}"

    def _bodies(self):
        """Yield the cards of the rigid bodies and the fixed faces."""
        driven = [self.loaded, *(actuator.get("at") for actuator in self.actuators.values())]
        for body, held in self.assembly.bodies.items():
            names = [name for name, (owner, _) in self.assembly.ports.items() if owner == body]
            ports = [self.ports[name] for name in sorted(names, key=lambda name: name not in driven)]
            yield f"*NSET, NSET={body}"
            yield from map(card, [*(node + 1 for node in held), *ports[1:]])
            if body == BASE:
                yield from ("*BOUNDARY", card(BASE, 1, 3))
            else:
                reference = ports[0] if ports else self._node(self.assembly.points[held].mean(axis=0))
                yield f"*RIGID BODY, NSET={body}, REF NODE={reference}, ROT NODE={self.turns[body]}"

    def _masses_and_springs(self):
        """Yield the cards of the point masses, and of the actuators between two ports."""
        payloads = [self.study["payload"] | {"at": "output"}] if "payload" in self.study else []
        for number, mass in enumerate(self.study.get("masses", []) + payloads):
            yield from (f"*ELEMENT, TYPE=MASS, ELSET=MASS{number}", self._element([self.ports[mass["at"]]]))
            yield from (f"*MASS, ELSET=MASS{number}", card(mass["mass"]))
        for name, actuator in self.actuators.items():
            if "between" in actuator:
                yield f"*ELEMENT, TYPE=SPRINGA, ELSET={name}"
                yield self._element([self.ports[port] for port in actuator["between"]])
                yield from (f"*SPRING, ELSET={name}", "", f"{actuator['stiffness']:.9e}")

    def freedom(self, port, index):
        """Return the node and its freedom that stand for a port's motion, from 0 for x to 5 for rz."""
        node = self.ports[port] if index < 3 else self.turns[self.assembly.ports[port][0]]
        return node, index % 3 + 1

    def loads(self, port, wrench):
        """Return the lines of a `*CLOAD` for up to three forces and three moments at a port."""
        return [card(*self.freedom(port, index), float(size)) for index, size in enumerate(wrench) if size]

    def run(self, *cards):
        """Run CalculiX on the model and these further cards, and return its printed results."""
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "job.inp").write_text("\n".join([*self.model, *cards, ""]), encoding="ascii")
            log = subprocess.run(
                ["ccx", "job"], cwd=folder, capture_output=True, text=True, check=False
            ).stdout
            if "*ERROR" in log or "Job finished" not in log:
                raise RuntimeError(f"CalculiX failed:\n{log[-2000:]}")
            return Path(folder, "job.dat").read_text(encoding="ascii")

    def vectors(self, results, heading="displacements"):
        """Return each table under the `heading`, as six components by port: at its node, and about it."""
        tables = []
        for table in re.findall(rf"{heading} \(.*\n\s*\n((?: +\d+ .*\n)+)", results):
            rows = {int(row[0]): row[1:4] for row in map(str.split, table.splitlines())}
            tables.append(
                {
                    name: np.array(rows[self.ports[name]] + rows[self.turns[body]], float)
                    for name, (body, _) in self.assembly.ports.items()
                }
            )
        return tables


def step(*cards, printed="U"):
    """Return a linear step that prints the ports' motions."""
    return "*STEP", *cards, "*NODE PRINT, NSET=PORTS", printed, "*END STEP"


def nonlinear_step(*cards):
    """Return a static step with large displacements, which prints the ports' last motions and forces."""
    controls = "*CONTROLS, PARAMETERS=FIELD", "1e-4, 1e-4"  # the defaults would blur the parasitic motions
    patience = (
        "*CONTROLS, PARAMETERS=TIME INCREMENTATION",
        "12, 20, 30, 40",
    )  # a thin leaf's residual first grows
    printed = "*NODE PRINT, NSET=PORTS, FREQUENCY=9999", "U, RF"
    return "*STEP, NLGEOM, INC=999", *controls, *patience, "*STATIC", "1., 1.", *cards, *printed, "*END STEP"


def unit_responses(deck, freedoms):
    """Return the ports' motions under a unit load on each of the `freedoms`, which are (port, index)."""
    loads = [card(*deck.freedom(*freedom), 1.0) for freedom in freedoms]
    return deck.vectors(deck.run(*step("*GREEN", "*CLOAD, OMEGA0=0.", *loads)))


def modes(deck, count):
    """Return the lowest natural frequencies in Hz, and the ports' motions in each mode of unit mass."""
    results = deck.run(*step("*FREQUENCY", card(count, 1e-8)))
    table = results.partition("P A R T I C I P A T I O N")[0]
    return [float(row[3]) for row in map(str.split, re.findall(r"^ +\d+ .*", table, re.M))], deck.vectors(
        results
    )


def stiffness(deck, settings):
    """Return each stiffness at the output, with the other five motions free."""
    motions = unit_responses(deck, [("output", index) for index in range(6)])
    return {f"k_{name}": 1 / motions[index]["output"][index] for index, name in enumerate(FREEDOMS)}


def modal(deck, settings):
    """Return the natural frequencies. Two further ones are solved for, lest one of a close pair be missed."""
    frequencies, _ = modes(deck, settings["modes"] + 2)
    return {f"f_{number}": hertz for number, hertz in enumerate(frequencies, 1)}


def buckling(deck, settings):
    """Return the eigenvalue's load. CalculiX overlooks a factor below 1, so the force must be lower."""
    results = deck.run(*step("*BUCKLE", "2, 1e-8", "*CLOAD", *deck.loads("output", settings["force"])))
    factor = float(re.search(r"^ +1 +(\S+)$", results, re.M)[1])
    return {"buckling_load": factor * math.hypot(*settings["force"])}


def response(deck, settings):
    """Return the magnitudes of the frequency response, from the modes and the static compliance."""
    frequencies, shapes = modes(deck, RESPONSE_MODES)
    natural = 2 * math.pi * np.array(frequencies)
    magnitudes = {}
    for source in settings["inputs"]:
        loaded, force = source.split(".")
        axis = FREEDOMS.index(force.removeprefix("f"))
        (static_motions,) = unit_responses(deck, [(loaded, axis)])
        for target in settings["outputs"]:
            port, motion = target.split(".")
            index = FREEDOMS.index(motion)
            residues = np.array([shape[loaded][axis] * shape[port][index] for shape in shapes])
            residual = static_motions[port][index] - np.sum(residues / natural**2)
            for hertz in settings["frequencies"]:
                w = 2 * math.pi * hertz
                terms = residues / (natural**2 - w**2 + 2j * settings["damping"] * natural * w)
                magnitudes[f"response {source} {target} {hertz:g}"] = abs(terms.sum() + residual)
    return magnitudes


def port_values(prefix, motions):
    """Return the ports' motions under the names of flexfem's summary."""
    return {
        f"{prefix}_{port}.{name}".replace("output.", ""): value
        for port, motion in motions.items()
        for name, value in zip(FREEDOMS, motion, strict=True)
    }


def static(deck, settings):
    """Return the motions and the actuators' forces under loads, commands and a change of temperature.

    An elastic actuator's command acts as two forces of fixed direction, so its line must not turn. Fixed
    faces and rigid bodies keep their size, as with `mount_expansion: 0`.
    """
    loads = []
    for load in settings.get("loads", []):
        loads += deck.loads(load["at"], load.get("force", [0, 0, 0]) + load.get("moment", [0, 0, 0]))
    cards = []
    commands = settings.get("commands", {})
    for name, command in commands.items():
        actuator = deck.actuators[name]
        if "between" in actuator:
            start, end = actuator["between"]
            line = deck.assembly.ports[end][1] - deck.assembly.ports[start][1]
            push = actuator["stiffness"] * command * line / np.linalg.norm(line)
            loads += deck.loads(start, -push) + deck.loads(end, push)
        else:
            node, freedom = deck.freedom(actuator["at"], FREEDOMS.index(actuator["axis"]))
            cards += ["*BOUNDARY", card(node, freedom, freedom, command)]
    if loads:
        cards += ["*CLOAD", *loads]
    initial = []
    if "temperature_change" in settings:
        initial = ["*INITIAL CONDITIONS, TYPE=TEMPERATURE", "EVERY, 0."]
        cards += ["*TEMPERATURE", card("EVERY", settings["temperature_change"])]
    results = deck.run(*initial, *nonlinear_step(*cards))
    motions = deck.vectors(results)[-1]
    values = port_values("static", motions)
    for name, command in commands.items():
        actuator = deck.actuators[name]
        if "between" in actuator:
            before = [deck.assembly.ports[port][1] for port in actuator["between"]]
            after = [deck.assembly.ports[port][1] + motions[port][:3] for port in actuator["between"]]
            travel = values[f"static_{name}.travel"] = math.dist(*after) - math.dist(*before)
            force = actuator["stiffness"] * (command - travel)
        else:
            force = deck.vectors(results, "forces")[-1][actuator["at"]][FREEDOMS.index(actuator["axis"])]
        values[f"static_{name}.force"] = force
    return values


def stroke(deck, settings):
    """Return the drive and the motions at the end of the stroke, and `end_k_z` if the settings ask for it.

    That stiffness is from a further nonlinear step, as CalculiX's tangent lacks the rigid bodies' own
    geometric stiffness.
    """
    port, index = deck.assembly.drive
    node, freedom = deck.freedom(port, index)
    cards = nonlinear_step("*BOUNDARY", card(node, freedom, freedom, settings["travel"]))
    if settings.get("end_k_z"):
        cards += nonlinear_step("*CLOAD", *deck.loads("output", [0, 0, PROBE]))
    results = deck.run(*cards)
    motions, *probed = deck.vectors(results)
    values = port_values("end", motions) | {"end_drive": deck.vectors(results, "forces")[0][port][index]}
    if probed:
        values["end_k_z"] = PROBE / (probed[0]["output"][2] - motions["output"][2])
    return values


ANALYSES = {solve.__name__: solve for solve in (stiffness, modal, buckling, response, static, stroke)}


def solve(study, density, analyses=tuple(ANALYSES)):
    """Return the values of those of a study's analyses that are among `analyses`, and the number of nodes."""
    assembly = BUILDERS[study["family"]](study, density)
    values = {}
    for name, settings in study["analyses"].items():
        if name in analyses:
            deck = Deck(study, assembly, assembly.drive[0] if name == "stroke" else "output")
            values |= ANALYSES[name](deck, settings)
    return values, len(assembly.points)


def is_converged(changes):
    """Return whether a value's relative changes from mesh to mesh show it to be within `CONVERGED`."""
    return len(changes) > 1 and abs(changes[-1]) < CONVERGED and abs(changes[-2]) < 3 * CONVERGED


def compare(path, options):
    """Print a study's values beside the stored ones, and store the converged ones if the options say so."""
    study = read_study(path)
    if not study["analyses"].keys() & options.analyses:
        return
    table = path.with_suffix(".csv")
    stored = dict(list(csv.reader(table.read_text(encoding="utf-8").splitlines()))[1:])
    if "end_k_z" in stored:
        study["analyses"]["stroke"]["end_k_z"] = True
    start = time.perf_counter()
    meshes, nodes = zip(
        *(solve(study, density, options.analyses) for density in options.densities), strict=True
    )
    print(f"\n{path.stem}: {nodes[-1]} nodes, {time.perf_counter() - start:.0f} s")
    print(f"{'':34}{'stored':>12}{'computed':>12}{'gap':>9}{'changes':>9}")
    for name in [name for name in stored if name in meshes[-1]]:
        values = np.array([mesh[name] for mesh in meshes])
        changes = values[1:] / values[:-1] - 1
        ratios = "".join(f"{ratio:+9.2%}" for ratio in (values[-1] / float(stored[name]) - 1, *changes))
        note = "  converged" if is_converged(changes) else ""
        print(f"{name:34}{stored[name]:>12}{values[-1]:12.5g}{ratios}{note}", flush=True)
        if is_converged(changes):
            stored[name] = f"{values[-1]:.5g}"
    if options.write:
        rows = [("quantity", "value"), *stored.items()]
        table.write_text("".join(f"{name},{value}\n" for name, value in rows), encoding="utf-8")


if __name__ == "__main__":
    names = sorted(path.stem for path in FOLDER.glob("*.yaml"))
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=names, default=names, metavar="NAME")
    parser.add_argument("--analyses", nargs="+", choices=ANALYSES, default=list(ANALYSES))
    parser.add_argument("--densities", nargs="+", type=float, default=DENSITIES)
    parser.add_argument("--write", action="store_true", help="store the converged values")
    options = parser.parse_args()
    if any(fine < 1.4 * coarse for coarse, fine in pairwise(options.densities)):
        parser.error("each density must be at least 1.4 times the one before, or the changes say little")
    if options.write and (len(options.densities) < 3 or options.densities[-1] < DENSITIES[-1]):
        parser.error(f"--write needs three densities, of which the last is at least {DENSITIES[-1]}")
    for name in options.only:
        compare(FOLDER / f"{name}.yaml", options)
