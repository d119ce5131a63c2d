// What the report and the picker share: their data, and a 3D view made of layers.
"use strict";

const ARRAYS = { uint8: Uint8Array, int16: Int16Array, uint32: Uint32Array, float32: Float32Array };
const COLOURS = { free: [205, 210, 216], fixed: [0, 68, 136], output: [230, 159, 0], port: [0, 158, 115] };
const VIEW_FROM = [0.75, 0.45, 1];

const $ = (selector) => document.querySelector(selector);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const minus = (a, b) => [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
const unit = (a) => a.map((part) => part / Math.hypot(...a));

// A string among the children becomes a text node, so a user's names are never read as HTML.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

async function unpack(id) {
  const text = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

function deserialise(bytes) {
  const end = bytes.indexOf(10);
  return JSON.parse(new TextDecoder().decode(bytes.subarray(0, end)), (key, value) => {
    if (!value?.dtype) return value;
    const array = new ARRAYS[value.dtype](value.count);
    const [target, size] = [new Uint8Array(array.buffer), array.BYTES_PER_ELEMENT];
    for (let byte = 0, from = end + 1 + value.start; byte < size; byte++) {
      for (let index = 0; index < value.count; index++) target[index * size + byte] = bytes[from++];
    }
    return array;
  });
}

// Shows the element #viewer, and returns its view and the page's data, or {} without WebGL.
async function openView() {
  if (!window.DecompressionStream || !document.createElement("canvas").getContext("webgl2")) return {};
  const [library, data] = await Promise.all([unpack("vtk"), unpack("data")]);
  const { scene, content } = deserialise(data);
  document.body.classList.add("has-3d");
  const [canvas, ownStyle] = [$(".canvas"), $("style")];
  await new Promise((resolve) => {
    // vtk.js's viewer calls this once it has started.
    window.loadDataSet = () => {
      // The viewer's style sheet is for a full-page view, and would stop this page from scrolling.
      document.querySelectorAll("style").forEach((style) => style === ownStyle || style.remove());
      window.OfflineLocalView.load(canvas, { base64Str: scene });
      resolve();
    };
    document.head.append(element("script", { type: "module" }, new TextDecoder().decode(library)));
  });
  const filled = () => window.global.renderWindow.getRenderers().find((one) => one.getActors().length);
  while (!filled()) await new Promise((resolve) => setTimeout(resolve, 10));
  return { view: new View(window.global.renderWindow, filled(), canvas), content };
}

class View {
  constructor(renderWindow, renderer, canvas) {
    Object.assign(this, { renderWindow, renderer, canvas, spare: [...renderer.getActors()] });
    renderWindow.getRenderers().filter((one) => one !== renderer).forEach(renderWindow.removeRenderer);
    renderer.setBackground(1, 1, 1);
    this.camera = renderer.getActiveCamera();
    this.camera.setParallelProjection(true);
    this.camera.onModified(() => this.drawTriad());
    for (const button of document.querySelectorAll(".looks button")) {
      button.onclick = () => this.lookAlong(button.dataset.from);
    }
    // The wheel scrolls the page, until the view is clicked. Keys are left to the page.
    let isEngaged = false;
    canvas.addEventListener("pointerdown", () => (isEngaged = true), true);
    canvas.addEventListener("pointerleave", () => (isEngaged = false));
    canvas.addEventListener("wheel", (event) => isEngaged || event.stopPropagation(), true);
    canvas.addEventListener("keypress", (event) => event.stopPropagation(), true);
    new ResizeObserver(() => window.dispatchEvent(new Event("resize"))).observe(canvas);
  }

  // Returns a new layer. `corners` is 3 for triangles, and 2 for lines.
  addLayer(corners, look) {
    return new Layer(this.spare.pop(), corners, look);
  }

  // Fits the view to the points, a flat list of x, y and z, and keeps them for later changes of view.
  frame(points) {
    this.framed = points;
    this.lookAlong("");
  }

  lookAlong(axis) {
    let toward = axis ? [..."xyz"].map((name) => Number(name === axis)) : unit(VIEW_FROM);
    if (axis && dot(toward, this.axes()[2]) > 0.9999) toward = toward.map((part) => -part);
    const right = unit(cross(axis === "y" ? [0, 0, -toward[1]] : [0, 1, 0], toward));
    const axes = [right, cross(toward, right), toward];
    const [low, high] = [Array(3).fill(Infinity), Array(3).fill(-Infinity)];
    for (let index = 0; index < this.framed.length; index += 3) {
      const point = this.framed.subarray(index, index + 3);
      axes.forEach((along, k) => {
        low[k] = Math.min(low[k], dot(point, along));
        high[k] = Math.max(high[k], dot(point, along));
      });
    }
    const size = minus(high, low);
    const middle = [0, 1, 2].map((k) => axes.reduce((sum, one, n) => sum + (one[k] * (low[n] + high[n])) / 2, 0));
    const aspect = this.canvas.clientWidth / this.canvas.clientHeight || 1;
    this.camera.setFocalPoint(...middle);
    this.camera.setPosition(...middle.map((part, k) => part + 3 * Math.hypot(...size) * toward[k]));
    this.camera.setViewUp(...axes[1]);
    this.camera.setParallelScale(0.6 * Math.max(size[1], size[0] / aspect));
    this.render();
  }

  // Returns the unit vectors to the screen's right, to its top and toward the eye, in the part's axes.
  axes() {
    const toward = unit(minus(this.camera.getPosition(), this.camera.getFocalPoint()));
    const right = unit(cross(this.camera.getViewUp(), toward));
    return [right, cross(toward, right), toward];
  }

  // Returns the line of sight through a pointer event's position.
  ray(event) {
    const [box, [right, up, toward]] = [this.canvas.getBoundingClientRect(), this.axes()];
    const scale = (2 * this.camera.getParallelScale()) / box.height;
    const x = scale * (event.clientX - box.left - box.width / 2);
    const y = scale * (box.top + box.height / 2 - event.clientY);
    const origin = this.camera.getPosition().map((part, k) => part + x * right[k] + y * up[k]);
    return { origin, direction: toward.map((part) => -part) };
  }

  drawTriad() {
    const [right, up] = this.axes();
    if (!right.every(Number.isFinite)) return;
    $(".triad").innerHTML = [..."xyz"]
      .map((name, k) => [name, right[k], -up[k]])
      .filter(([, x, y]) => Math.hypot(x, y) > 0.1)
      .map(([name, x, y]) => `<path d="M0 0L${24 * x} ${24 * y}"/><text x="${32 * x}" y="${32 * y}">${name}</text>`)
      .join("");
  }

  render() {
    this.renderer.resetCameraClippingRange();
    this.renderer.updateLightsGeometryToFollowCamera();
    this.renderWindow.render();
  }
}

// A set of triangles or lines that one vtk.js actor draws.
class Layer {
  constructor(actor, corners, { colour = [255, 255, 255], opacity = 1, width = 1, isBehind = false }) {
    Object.assign(this, { actor, corners, data: actor.getMapper().getInputData() });
    const property = actor.getProperty();
    property.setColor(...colour.map((part) => part / 255));
    property.set({ opacity, ambient: 0.45, diffuse: 0.6, lighting: corners === 3 });
    property.setLineWidth(width * window.devicePixelRatio);
    // Faces lie a little behind the lines on them.
    actor.getMapper().setResolveCoincidentTopologyToPolygonOffset();
    actor.getMapper().setRelativeCoincidentTopologyPolygonOffsetParameters(1, 1);
    if (isBehind) actor.getMapper().setRelativeCoincidentTopologyLineOffsetParameters(0, 200);
    actor.getMapper().setColorModeToDirectScalars();
    actor.setVisibility(false);
  }

  setCells(indices) {
    this.indices = indices;
    const cells = new Uint32Array((indices.length / this.corners) * (this.corners + 1));
    for (let from = 0, to = 0; from < indices.length; from++) {
      if (from % this.corners === 0) cells[to++] = this.corners;
      cells[to++] = indices[from];
    }
    (this.corners === 3 ? this.data.getPolys() : this.data.getLines()).setData(cells);
    this.actor.setVisibility(indices.length > 0);
    this.data.modified();
  }

  setPoints(points) {
    this.data.getPoints().setData(points, 3);
    if (this.corners === 3) this.data.getPointData().setNormals(this.array("normals", this.normals(points)));
    this.data.modified();
  }

  // Sets the points' colours, as three bytes (RGB) for each.
  setColours(colours) {
    this.data.getPointData().setScalars(this.array("colours", colours));
    this.data.modified();
  }

  array(name, values) {
    const array = this.data.getPoints().newClone();
    array.setName(name);
    array.setData(values, 3);
    return array;
  }

  // Returns each point's normal, the mean of its triangles'. An edge looks sharp where they share no points.
  normals(p) {
    const [normals, indices] = [new Float32Array(p.length), this.indices];
    for (let index = 0; index < indices.length; index += 3) {
      const [a, b, c] = [3 * indices[index], 3 * indices[index + 1], 3 * indices[index + 2]];
      for (let k = 0; k < 3; k++) {
        const [m, n] = [(k + 1) % 3, (k + 2) % 3];
        const part = (p[b + m] - p[a + m]) * (p[c + n] - p[a + n]) - (p[b + n] - p[a + n]) * (p[c + m] - p[a + m]);
        normals[a + k] += part;
        normals[b + k] += part;
        normals[c + k] += part;
      }
    }
    for (let index = 0; index < normals.length; index += 3) {
      const size = Math.hypot(normals[index], normals[index + 1], normals[index + 2]) || 1;
      for (let k = 0; k < 3; k++) normals[index + k] /= size;
    }
    return normals;
  }
}
