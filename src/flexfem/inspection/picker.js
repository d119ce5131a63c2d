// Shows a part, and keeps track of what the user clicks on it. picker.py makes its data.
"use strict";

const INVITATION = "Click a face or a hole.";

// Merges the offers' points, and their `cells` ("triangles" or "edges"), into one indexed list.
function joined(offers, cells) {
  const points = new Float32Array(offers.reduce((sum, one) => sum + one.placed.length, 0));
  const indices = new Uint32Array(offers.reduce((sum, one) => sum + one[cells].length, 0));
  let [point, cell] = [0, 0];
  for (const one of offers) {
    points.set(one.placed, 3 * point);
    indices.set(one[cells].map((index) => point + index), cell);
    [point, cell] = [point + one.placed.length / 3, cell + one[cells].length];
  }
  return { points, indices };
}

function fill(layer, { points, indices }) {
  layer.setCells(indices);
  layer.setPoints(points);
}

class Picker {
  constructor(view, content) {
    Object.assign(this, content, { view, roles: [] });
    this.layers = {
      faces: view.addLayer(3, {}),
      edges: view.addLayer(2, { colour: [50, 50, 50] }),
      picked: view.addLayer(2, { width: 3 }),
      under: view.addLayer(2, { colour: [204, 51, 17], width: 3 }),
    };
    this.listSolids();
    this.addRole("fixed");
    this.addRole("output");
    this.roles[0].radio.checked = true;
    $("#add-port").onclick = () => {
      this.addRole("port").name.focus();
      this.update();
    };
    for (const id of ["material", "E", "nu", "density", "travel", "axis"]) $(`#${id}`).oninput = () => this.write();
    $("#depth").oninput = () => this.showSolids();
    $("#save").onclick = () => this.save();
    $("#copy").onclick = () => this.copy();
    this.listen(view.canvas);
    this.showSolids();
    view.frame(joined(this.shown, "edges").points);
  }

  // Lists the solids with tick boxes. Solids of one name, such as screws, also get one box for them all.
  listSolids() {
    this.solids.forEach((solid, index) => {
      solid.tick = element("input", { type: "checkbox", checked: !this.isDrawing || !index });
      solid.tick.onchange = () => this.showSolids();
    });
    this.groups = [];
    for (const name of new Set(this.solids.map((solid) => solid.name))) {
      const own = this.solids.filter((solid) => solid.name === name);
      if (own.length === 1) {
        $("#solids").append(element("label", {}, own[0].tick, ` ${own[0].tag}, ${name}`));
        continue;
      }
      const all = element("input", { type: "checkbox" });
      all.onchange = () => {
        for (const solid of own) solid.tick.checked = all.checked;
        this.showSolids();
      };
      this.groups.push({ all, own });
      const each = own.map((solid) => element("label", {}, solid.tick, ` ${solid.tag}`));
      $("#solids").append(element("label", {}, all, ` ${name}, ${own.length} times`), element("small", {}, ...each));
    }
  }

  listen(canvas) {
    let down;
    canvas.addEventListener("pointerdown", (event) => (down = event.isPrimary && !event.button && event), true);
    canvas.addEventListener("pointerup", (event) => {
      const isClick = down && Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) < 6;
      down = undefined;
      if (isClick) this.toggle(this.offerAt(event));
    }, true);
    canvas.addEventListener("pointermove", (event) => event.buttons || this.pointAt(this.offerAt(event)), true);
  }

  addRole(kind) {
    const radio = element("input", { type: "radio", name: "role", checked: true });
    const words = { fixed: "Fixed", output: "Output", port: "Port" }[kind];
    const role = { kind, words, radio, offers: [], list: element("ul", {}), point: [] };
    const swatch = element("i", { className: "swatch", style: `background: rgb(${COLOURS[kind]})` });
    const head = element("div", { className: "controls" }, element("label", {}, radio, swatch, words));
    const card = element("div", { className: `role ${kind}` }, head, role.list);
    if (kind === "port") {
      role.name = element("input", { type: "text", value: `port_${this.roles.length - 1}`, ariaLabel: "Its name" });
      role.name.oninput = () => this.write();
      head.append(role.name, this.remover("Remove this port", () => {
        this.roles = this.roles.filter((one) => one !== role);
        card.remove();
        if (radio.checked) this.roles[0].radio.checked = true;
      }));
    }
    if (kind !== "fixed") {
      role.point = [..."xyz"].map((axis) => element("input", { type: "number", step: "any", ariaLabel: axis }));
      for (const input of role.point) {
        input.oninput = () => {
          role.hasOwnPoint = true;
          this.write();
        };
      }
      role.place = element("div", { className: "controls" }, "Its point (mm)", element("span", {}, ...role.point));
      card.append(role.place);
    }
    this.roles.push(role);
    $("#roles").append(card);
    return role;
  }

  remover(title, remove) {
    const onclick = () => {
      remove();
      this.update();
    };
    return element("button", { className: "remove", title, ariaLabel: title, onclick }, "×");
  }

  // Returns the factor on z: a drawing's depth, as its points are given for a depth of 1, or else 1.
  get depth() {
    return this.isDrawing ? numberIn($("#depth")) || this.size / 10 : 1;
  }

  showSolids() {
    for (const { all, own } of this.groups) {
      all.checked = own.every((solid) => solid.tick.checked);
      all.indeterminate = !all.checked && own.some((solid) => solid.tick.checked);
    }
    const depth = this.depth;
    this.shown = this.offers.filter((offer) => this.solids[offer.solid].tick.checked);
    for (const one of this.shown) one.placed = one.points.map((value, n) => (n % 3 === 2 ? depth * value : value));
    for (const role of this.roles) role.offers = role.offers.filter((offer) => this.shown.includes(offer));
    fill(this.layers.faces, joined(this.shown, "triangles"));
    fill(this.layers.edges, joined(this.shown, "edges"));
    this.pointAt(undefined);
    this.update();
  }

  offerAt(event) {
    const ray = this.view.ray(event);
    const [hit, distance] = firstHit(ray, this.shown);
    if ($("#hide").checked) return hit;
    const holes = this.shown.filter((offer) => offer.hole).map((offer) => ({
      ...offer.hole,
      offer,
      centre: minus(offer.centre, this.middle),
      length: offer.hole.length * this.depth,
    }));
    return holeAlong(ray, holes, hit, distance, 1e-4 * this.size) ?? hit;
  }

  pointAt(offer) {
    if (offer === this.under && $("#under").textContent) return;
    this.under = offer;
    const [solid, isHiding] = [this.solids[offer?.solid], $("#hide").checked];
    const within = solid && this.solids.length > 1 ? solid.name : "";
    const what = offer && !isHiding ? offer.refusal || this.describe(offer) : "";
    $("#under").textContent = [within, what].filter(Boolean).join(": ") || INVITATION;
    const marked = this.shown.filter((one) => (isHiding ? one.solid === offer?.solid : one === offer && one.pick));
    fill(this.layers.under, joined(marked, "edges"));
    this.view.render();
  }

  describe(offer) {
    const centre = offer.centre.map((part) => Number(part.toFixed(Math.max(0, this.decimals - 3))));
    const within = this.solids.length > 1 ? ` in ${this.solids[offer.solid].tag}` : "";
    return `${offer.label}${within}, at (${centre.join(", ")})`;
  }

  toggle(offer) {
    if (offer && $("#hide").checked) {
      this.solids[offer.solid].tick.checked = false;
      return this.showSolids();
    }
    this.pointAt(offer);
    if (!offer?.pick) return;
    const role = this.roles.find((one) => one.radio.checked);
    const owner = this.roleOf(offer);
    if (owner && owner !== role) {
      $("#under").textContent = `That is picked already, under ${owner.words}. Let it go there first.`;
      return;
    }
    role.offers = owner ? role.offers.filter((other) => other !== offer) : [...role.offers, offer];
    this.update();
  }

  update() {
    for (const role of this.roles) {
      const release = (offer) => () => (role.offers = role.offers.filter((other) => other !== offer));
      const item = (offer) => element("li", {}, this.describe(offer), this.remover("Let go", release(offer)));
      role.list.replaceChildren(...role.offers.map(item));
      if (role.place) role.place.hidden = !role.offers.length;
      // Until the user types a point, it is the mean of the picks' centres.
      if (role.hasOwnPoint || !role.offers.length) continue;
      role.point.forEach((input, k) => {
        const mean = role.offers.reduce((sum, offer) => sum + offer.centre[k], 0) / role.offers.length;
        input.value = Number(mean.toFixed(Math.max(0, this.decimals - 1)));
      });
    }
    this.layers.faces.setColours(this.coloursOf(this.shown));
    // The picked faces' outlines are drawn too, as a hole's wall is not seen from along its axis.
    const picked = this.roles.flatMap((role) => role.offers);
    fill(this.layers.picked, joined(picked, "edges"));
    this.layers.picked.setColours(this.coloursOf(picked));
    this.view.render();
    this.write();
  }

  coloursOf(offers) {
    const colours = new Uint8Array(offers.reduce((sum, one) => sum + one.placed.length, 0));
    let to = 0;
    for (const offer of offers) {
      const colour = COLOURS[this.roleOf(offer)?.kind ?? "free"];
      for (const end = to + offer.placed.length; to < end; to += 3) colours.set(colour, to);
    }
    return colours;
  }

  roleOf(offer) {
    return this.roles.find((role) => role.offers.includes(offer));
  }

  write() {
    $("#constants").hidden = Boolean($("#material").value);
    const { lines, missing } = pickedStudy(this);
    Object.assign($("#study"), { value: `${lines.join("\n")}\n`, rows: lines.length + 1 });
    $("#missing").textContent = `It still needs ${[...new Set(missing)].join("; ")}.`;
    $("#missing").hidden = !missing.length;
    $("#save").disabled = $("#copy").disabled = missing.length > 0;
    $("#copy").textContent = "Copy";
  }

  save() {
    const href = URL.createObjectURL(new Blob([$("#study").value], { type: "application/yaml" }));
    element("a", { href, download: this.fileName }).click();
  }

  async copy() {
    $("#study").select();
    const isCopied = await navigator.clipboard?.writeText($("#study").value).then(() => true, () => false);
    $("#copy").textContent = isCopied ? "Copied" : "Selected: press Ctrl+C";
  }
}

openView().then(({ view, content }) => {
  if (view) window.picker = new Picker(view, content);
});
