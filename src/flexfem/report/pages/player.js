// Moves the part through a stroke, a mode or a load. player.py makes its data.
"use strict";

const ROLES = ["free", "fixed", "output", "port"]; // indexed by the role numbers that pictures.py gives
const RIGID_LAYERS = ["glass", "rods", "ports", "glassEdges"];
const RIGID_GREY = [170, 178, 186];
const SECONDS = 2.4; // for one swing of the animation, there and back

// Interpolates nodal values, `size` of them at each node, to the points of the subdivided facets or edges.
function spread({ nodes, weights }, values, size) {
  const count = weights[0].length;
  const found = new Float32Array((nodes.length / count) * weights.length * size);
  let to = 0;
  for (let first = 0; first < nodes.length; first += count) {
    for (const row of weights) {
      for (let node = 0; node < count; node++) {
        if (row[node] === 0) continue;
        const from = size * nodes[first + node];
        for (let k = 0; k < size; k++) found[to + k] += row[node] * values[from + k];
      }
      to += size;
    }
  }
  return found;
}

// Returns the point indices of the triangles or lines that the facets or edges are subdivided into.
function piecesOf({ nodes, weights, pieces }) {
  const found = new Uint32Array((nodes.length / weights[0].length) * pieces.length);
  return found.map((_, n) => Math.floor(n / pieces.length) * weights.length + pieces[n % pieces.length]);
}

// Decodes a quantised displacement, and adds it times `factor` to the points, in place.
function addPose(points, { step, changes }, factor) {
  const count = points.length / 3;
  for (let k = 0; k < 3; k++) {
    for (let node = 0, steps = 0; node < count; node++) {
      steps += changes[k * count + node];
      points[3 * node + k] += factor * step * steps;
    }
  }
  return points;
}

// Returns the stops on either side of the slider's position `at`, each with its interpolation weight.
function stopsAround(stops, at) {
  const next = stops.findIndex((stop) => stop.at >= at);
  if (next <= 0) return [[stops.at(next), 1]];
  const share = (at - stops[next - 1].at) / (stops[next].at - stops[next - 1].at);
  return [[stops[next - 1], 1 - share], [stops[next], share]].filter(([, own]) => own > 1e-9);
}

// Returns the caption of a shape between two steps, from the label of the nearer one.
const between = (label) => label && `interpolated, near ${label}`;

class Player {
  constructor(view, { cases, note, colourMap }) {
    Object.assign(this, { view, cases, colourMap, wanted: "stress" });
    this.layers = {
      facets: view.addLayer(3, {}),
      edges: view.addLayer(2, { colour: [115, 110, 130] }),
      outline: view.addLayer(2, { colour: [195, 195, 195], isBehind: true }),
      glass: view.addLayer(3, { opacity: 0.3 }),
      rods: view.addLayer(3, {}),
      ports: view.addLayer(3, {}),
      glassEdges: view.addLayer(2, { colour: [40, 40, 40] }),
    };
    $("#case").append(...cases.map((one, index) => new Option(one.name, index)));
    $("#case").parentNode.hidden = !cases[0].name;
    $("#left-out").textContent = note;
    $("#case").onchange = () => this.showCase();
    $("#motion").onchange = () => this.showMotion();
    $("#colour").onchange = () => {
      this.wanted = $("#colour").value;
      this.showKey();
      this.draw();
    };
    $("#position").oninput = () => {
      this.play(false);
      this.snap();
      this.draw();
    };
    $("#magnify").onchange = () => {
      this.showKey();
      this.draw();
    };
    $("#play").onclick = () => this.play(!this.began);
    this.showCase();
  }

  showCase() {
    const [own, before] = [this.cases[$("#case").value], $("#motion").selectedIndex];
    this.case = own;
    $("#case-name").textContent = own.name && `Shown: ${own.name}.`;
    for (const name of ["facets", "edges"]) this.layers[name].setCells(piecesOf(own[name]));
    for (const name of RIGID_LAYERS) this.layers[name].setCells(own[name]);
    this.layers.outline.setCells(piecesOf(own.edges));
    this.layers.outline.setPoints(spread(own.edges, own.points, 3));
    const groups = new Map(own.motions.map(({ group }) => [group, element("optgroup", { label: group })]));
    own.motions.forEach((one, index) => groups.get(one.group).append(new Option(one.title, index)));
    $("#motion").replaceChildren(...groups.values(), new Option("the part at rest", ""));
    $("#motion").selectedIndex = before > 0 && before < own.motions.length ? before : 0;
    this.showMotion();
    // The view leaves room for both ends of the motion that is shown.
    const ends = this.motion ? [0, -1].map((end) => this.moved(this.motion.stops.at(end).at).points) : [];
    const framed = new Float32Array(own.points.length * (1 + ends.length));
    [own.points, ...ends].forEach((points, index) => framed.set(points, index * points.length));
    // Another case is seen as the last one was, until the view is reset.
    if (this.view.framed) this.view.framed = framed;
    else this.view.frame(framed);
  }

  showMotion() {
    this.motion = this.case.motions[$("#motion").value];
    $("#play").disabled = $("#position").disabled = !this.motion;
    this.layers.outline.actor.setVisibility(Boolean(this.motion));
    if (this.motion) {
      const { stops, end } = this.motion;
      Object.assign($("#position"), { min: stops[0].at, max: stops.at(-1).at });
      $("#position").value = end;
    } else this.play(false);
    // Every caption lies unseen under the one that shows, so that the tallest sets the height for all.
    const captions = (this.motion?.stops ?? []).map(({ label }) => element("span", {}, between(label)));
    $("#captions").replaceChildren($("#readout"), ...captions);
    const options = [...$("#colour").options];
    for (const one of options) one.disabled = one.value !== "roles" && !this.motion?.keys[one.value];
    const usable = options.filter((one) => !one.disabled);
    $("#colour").value = (usable.find((one) => one.value === this.wanted) ?? usable[0]).value;
    this.showKey();
    this.draw();
  }

  // The user may switch off the magnification of any motion but a mode shape.
  get isTrueToScale() {
    return !$("#magnify").hidden && !$("#magnify").checked;
  }

  showKey() {
    const key = this.motion?.keys[$("#colour").value];
    $("#magnify").hidden = !this.motion?.keys.stress || this.motion.scale === 1;
    $("#scale").textContent = this.isTrueToScale ? "true scale" : (this.motion?.scaleWords ?? "");
    if (key) {
      const shades = [0, 32, 64, 96, 128, 160, 192, 224, 255].map((level) => `rgb(${this.shade(level)})`);
      const bar = element("i", { className: "bar", style: `background: linear-gradient(90deg, ${shades})` });
      $("#legend").replaceChildren(`${key.label} `, element("span", {}, "0", bar, key.highest));
    } else {
      const words = { fixed: "fixed", output: "output", port: this.case.portNames.join(", ") };
      const swatch = (role) => element("i", { className: "swatch", style: `background: rgb(${COLOURS[role]})` });
      const entries = Object.entries(words).filter(([, text]) => text);
      $("#legend").replaceChildren(...entries.map(([role, text]) => element("span", {}, swatch(role), text)));
    }
    // When colouring by role, the rigid bodies are coloured too, and each port shows as a ball.
    const colours = new Uint8Array(this.case.points.length);
    this.case.pointRoles.forEach((role, n) => colours.set(!key && role ? COLOURS[ROLES[role]] : RIGID_GREY, 3 * n));
    for (const name of ["glass", "rods", "ports"]) this.layers[name].setColours(colours);
    this.layers.ports.actor.setVisibility(!key);
  }

  shade(level) {
    const index = 3 * Math.max(0, Math.min(255, Math.round(level)));
    return this.colourMap.subarray(index, index + 3);
  }

  // Moves the slider onto a solved step, if one is near.
  snap() {
    const { stops } = this.motion;
    const [at, reach] = [Number($("#position").value), (stops.at(-1).at - stops[0].at) / 125];
    $("#position").value = stops.find((stop) => Math.abs(stop.at - at) < reach)?.at ?? at;
  }

  play(isOn) {
    const wasOn = Boolean(this.began);
    $("#play").textContent = isOn ? "Pause" : "Play";
    this.began = isOn && performance.now();
    const advance = () => {
      if (!this.began) return;
      const [low, high] = [Number($("#position").min), Number($("#position").max)];
      const phase = (2 * Math.PI * (performance.now() - this.began)) / 1000 / SECONDS;
      $("#position").value = low + ((high - low) * (1 + Math.cos(phase))) / 2;
      this.draw();
      requestAnimationFrame(advance);
    };
    if (isOn && !wasOn) advance();
  }

  // Returns the points as drawn at the slider's position `at`, and their true displacements.
  moved(at) {
    const { stops, poses, start } = this.motion;
    const scale = this.isTrueToScale ? 1 : this.motion.scale;
    const displacements = new Float32Array(this.case.points.length);
    for (const [stop, share] of stopsAround(stops, at)) addPose(displacements, poses[stop.pose], share * stop.factor);
    const points = this.case.points.map((value, index) => value + scale * displacements[index]);
    return { points: start ? addPose(points, start, 1) : points, displacements };
  }

  // Returns each node's colour level, from 0 to 255, for the stress or the displacement.
  levels(around, displacements) {
    const { poses, largest, keys } = this.motion;
    const levels = new Float32Array(displacements.length / 3);
    if ($("#colour").value === "stress") {
      for (const [stop, share] of around) {
        poses[stop.pose].stress.forEach((value, node) => (levels[node] += share * stop.factor * value));
      }
      return levels;
    }
    // A mode keeps its colours as it swings.
    const own = keys.stress ? displacements : addPose(new Float32Array(displacements.length), poses[0], 1);
    const size = (node) => Math.hypot(own[3 * node], own[3 * node + 1], own[3 * node + 2]);
    return levels.map((_, node) => (255 * size(node)) / (largest || 1));
  }

  draw() {
    const [own, at] = [this.case, Number($("#position").value)];
    const around = this.motion ? stopsAround(this.motion.stops, at) : [];
    const { points, displacements } = this.motion ? this.moved(at) : own;
    const each = own.facets.weights.length;
    const colours = new Uint8Array(3 * each * own.roles.length);
    if ($("#colour").value === "roles") {
      const shades = ROLES.map((role) => COLOURS[role]);
      for (let n = 0; n < colours.length / 3; n++) colours.set(shades[own.roles[Math.floor(n / each)]], 3 * n);
    } else {
      const levels = spread(own.facets, this.levels(around, displacements), 1);
      levels.forEach((level, n) => colours.set(this.shade(level), 3 * n));
    }
    this.layers.facets.setColours(colours);
    for (const name of ["facets", "edges"]) this.layers[name].setPoints(spread(own[name], points, 3));
    for (const name of RIGID_LAYERS) this.layers[name].setPoints(points);
    const nearest = around.slice().sort((one, other) => other[1] - one[1])[0]?.[0].label ?? "";
    $("#readout").textContent = around.length > 1 ? between(nearest) : nearest;
    this.view.render();
  }
}

openView().then(({ view, content }) => {
  if (view) window.player = new Player(view, content);
});
