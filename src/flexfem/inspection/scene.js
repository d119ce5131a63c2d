// Draws the picker's part, its picks and its points, and finds what the pointer is on.
"use strict";

// Merges the offers' `points` (or those that are `placed` at a drawing's depth), triangles and edges into one shape.
function joined(offers, kind = "placed") {
  const total = (key) => offers.reduce((sum, one) => sum + one[key].length, 0);
  const shape = { points: new Float32Array(total(kind)) };
  for (const cells of ["triangles", "edges"]) {
    shape[cells] = new Uint32Array(total(cells));
    let [point, cell] = [0, 0];
    for (const one of offers) {
      shape.points.set(one[kind], 3 * point);
      shape[cells].set(one[cells].map((index) => point + index), cell);
      [point, cell] = [point + one[kind].length / 3, cell + one[cells].length];
    }
  }
  return shape;
}

function fill(layer, shape) {
  layer.setCells(layer.corners === 3 ? shape.triangles : shape.edges);
  layer.setPoints(shape.points);
}

function drawn(tag, attributes, ...children) {
  const made = document.createElementNS($("#marks").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

class Scene {
  constructor(picker, view) {
    Object.assign(this, { picker, view, places: [] });
    this.layers = {
      faces: view.addLayer(3, {}),
      edges: view.addLayer(2, { colour: [50, 50, 50] }),
      picked: view.addLayer(2, { width: 3 }),
      under: view.addLayer(2, { colour: [204, 51, 17], width: 3 }),
    };
    view.canvas.after($("#marks"));
    view.camera.onModified(() => this.drawMarks());
    new ResizeObserver(() => this.drawMarks()).observe(view.canvas);
    let down;
    const listen = (kind, listener) => view.canvas.addEventListener(kind, listener, true);
    listen("pointerdown", (event) => (down = event.isPrimary && !event.button && event));
    listen("pointerup", (event) => {
      const isClick = down && Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) < 6;
      down = undefined;
      if (!isClick) return;
      const offer = this.offerAt(event);
      this.pointAt(offer);
      picker.toggle(offer);
    });
    listen("pointermove", (event) => event.buttons || this.pointAt(this.offerAt(event)));
    listen("pointerleave", (event) => event.pointerType === "mouse" && this.pointAt(undefined));
  }

  // Draws the picker's choices. The part and its picks are drawn anew only if they have changed.
  show() {
    const { cards, shown, depth, solids, middle, offers } = this.picker;
    const isNew = (name, ...values) => this[name] !== (this[name] = JSON.stringify(values));
    const isFirst = !this.part;
    if (isNew("part", depth, solids.map((solid) => solid.tick.checked))) {
      for (const one of offers) one.placed = one.points.map((value, n) => (n % 3 === 2 ? depth * value : value));
      this.shape = joined(shown);
      for (const layer of [this.layers.faces, this.layers.edges]) fill(layer, this.shape);
      fill(this.layers.under, joined([]));
    }
    const roles = cards.filter((card) => card.offers);
    if (isNew("picks", this.part, roles.map((role) => [role.kind, role.offers.map((offer) => offer.id)]))) {
      this.layers.faces.setColours(this.coloursOf(shown));
      // The picked faces' outlines are drawn too, as a hole's wall is not seen from along its axis.
      const picked = shown.filter((offer) => this.picker.roleOf(offer));
      fill(this.layers.picked, joined(picked));
      this.layers.picked.setColours(this.coloursOf(picked));
      this.view.render();
    }
    this.places = cards.filter((card) => card.place?.every(Number.isFinite));
    // A point may lie outside the part, so the buttons frame it too.
    const whole = this.shape.points.length ? this.shape : joined(offers);
    this.view.framed = new Float32Array(whole.points.length + 3 * this.places.length);
    this.view.framed.set(whole.points);
    this.view.framed.set(this.places.flatMap((card) => minus(card.place, middle)), whole.points.length);
    if (isFirst) this.view.frame(this.view.framed);
    this.drawMarks();
  }

  coloursOf(offers) {
    const colours = new Uint8Array(offers.reduce((sum, one) => sum + one.placed.length, 0));
    let to = 0;
    for (const offer of offers) {
      const colour = ROLE_COLOURS[this.picker.roleOf(offer)?.kind ?? "free"];
      for (const end = to + offer.placed.length; to < end; to += 3) colours.set(colour, to);
    }
    return colours;
  }

  // Marks the offer or the flexure that has the focus, or nothing.
  mark(thing) {
    this.marked = thing;
    this.drawMarks();
  }

  // Draws the ports' points and what is marked over the view, so that the part hides none of them.
  drawMarks() {
    const { camera, canvas } = this.view;
    const [[right, up], eye] = [this.view.axes(), camera.getPosition()];
    const scale = canvas.clientHeight / 2 / camera.getParallelScale();
    if (!right.every(Number.isFinite)) return;
    const onScreen = (point) => [
      canvas.clientWidth / 2 + scale * dot(minus(point, eye), right),
      canvas.clientHeight / 2 - scale * dot(minus(point, eye), up),
    ];
    const spot = (point, name, radius, attributes) => {
      const transform = `translate(${onScreen(minus(point, this.picker.middle))})`;
      const label = drawn("text", { x: radius + 4, y: -radius }, name);
      return drawn("g", { transform }, drawn("circle", { r: radius, ...attributes }), label);
    };
    const marks = this.places.map((card) =>
      spot(card.place, card.name?.typed ?? card.kind, 5, { class: "point", fill: `rgb(${ROLE_COLOURS[card.kind]})` }),
    );
    if (this.marked) {
      const { centre, name = "", placed, edges = [] } = this.marked;
      const step = (index, k) => (k % 2 ? "L" : "M") + onScreen(placed.subarray(3 * index, 3 * index + 3));
      marks.push(drawn("path", { class: "focus", d: [...edges].map(step).join("") }));
      marks.push(spot(centre, name, 9, { class: "focus" }));
    }
    $("#marks").replaceChildren(...marks);
  }

  offerAt(event) {
    const { shown, depth, size } = this.picker;
    const ray = this.view.ray(event);
    const [hit, distance] = firstHit(ray, shown);
    if ($("#hide").checked) return hit;
    const holes = shown.filter((offer) => offer.hole);
    const placed = holes.map((offer) => ({ ...offer.hole, offer, length: offer.hole.length * depth }));
    return holeAlong(ray, placed, hit, distance, 1e-4 * size) ?? hit;
  }

  pointAt(offer) {
    if (offer === this.under) return;
    this.under = offer;
    const { solids, shown } = this.picker;
    const isHiding = $("#hide").checked;
    const within = offer && solids.length > 1 ? solids[offer.solid].name : "";
    const what = offer && !isHiding ? offer.refusal || offer.words : "";
    this.picker.tell([within, what].filter(Boolean).join(": "));
    const marked = shown.filter((one) => (isHiding ? one.solid === offer?.solid : one === offer && one.pick));
    fill(this.layers.under, joined(marked));
    this.view.render();
  }
}
