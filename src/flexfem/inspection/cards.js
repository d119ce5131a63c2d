// The picker's cards, one each for the fixed faces, the output, a port, a wall or a stop, and its list of faces.
"use strict";

const ROLE_COLOURS = { ...COLOURS, wall: [204, 121, 167] };
const MOST_LISTED = 300;

const controls = (...children) => element("div", { className: "controls" }, ...children);
const button = (words, onclick, properties) => element("button", { onclick, ...properties }, words);
const remover = (title, onclick) => button("×", onclick, { className: "remove", title, ariaLabel: title });

// Returns the two fields for an error of manufacture in the thing of this `title`, and the `row` that holds them.
function errorFields(title, deviationLabel) {
  const deviation = new Field(deviationLabel, `${title}: deviation`, { name: "deviation", placeholder: "none" });
  const tolerance = new Field("Tolerance ±", `${title}: tolerance`, { name: "tolerance", placeholder: "none" });
  return { deviation, tolerance, row: controls(deviation.box, tolerance.box) };
}

class Card {
  constructor(picker, kind, id) {
    const words = kind[0].toUpperCase() + kind.slice(1);
    Object.assign(this, { picker, kind, id, words, fault: new Fault(words) });
    const head = controls();
    this.element = element("div", { className: `role ${kind}`, role: "group" }, head);
    if (kind === "stop") {
      head.append(words);
      this.addStop();
    } else {
      this.radio = element("input", { type: "radio", name: "role", checked: true });
      const swatch = element("i", { className: "swatch", style: `background: rgb(${ROLE_COLOURS[kind]})` });
      head.append(element("label", {}, this.radio, swatch, words));
      Object.assign(this, { offers: [], list: element("ul", {}) });
      this.element.append(this.list);
    }
    if (!["fixed", "output"].includes(kind)) {
      this.name = new Field("", `${words}: name`, { name: "name", value: picker.freeName(kind) });
      head.append(this.name.box, remover(`Remove this ${kind}`, () => picker.remove(this)));
    }
    if (["output", "port"].includes(kind)) this.addPoint();
    if (kind === "wall") this.element.append(Object.assign(this, errorFields(words, "Offset")).row);
    this.element.append(this.fault.element, this.staleChoice ?? "");
  }

  addPoint() {
    // A typed coordinate belongs to the faces that were picked when it was typed.
    const confirm = () => (this.typedFor = this.offers);
    const settle = (keeps) => () => {
      for (const field of keeps ? [] : this.point) field.input.value = "";
      confirm();
      this.picker.update();
      this.point[0].input.focus();
    };
    this.typedFor = [];
    this.point = [..."xyz"].map((axis) => new Field(axis, `${this.words}: point, ${axis}`, { name: axis }));
    const onType = () => this.offers.length && this.staleChoice.hidden && confirm();
    for (const { input } of this.point) input.oninput = onType;
    this.staleChoice = controls(button("Keep the point", settle(true)), button("Take the centre", settle(false)));
    this.pointRow = controls("Point", ...this.point.map((field) => field.box));
    this.element.append(this.pointRow);
  }

  addStop() {
    const sides = (axis) => ["", "-"].map((sign) => {
      const words = `${axis.length > 1 ? "about" : "along"} ${sign ? "−" : "+"}${axis.at(-1)}`;
      return new Option(words, sign + axis);
    });
    this.at = element("select", { name: "at" });
    this.axis = element("select", { name: "axis" }, ...this.picker.axes.flatMap(sides));
    this.gap = new Field("Gap", "Stop: gap", { name: "gap" });
    this.stiffness = new Field("Stiffness", "Stop: stiffness", { name: "stiffness", placeholder: "rigid" });
    const place = controls(element("label", {}, "At", this.at), element("label", {}, "Closes", this.axis));
    this.element.append(place, controls(this.gap.box, this.stiffness.box));
    this.offerPorts(this.picker.cards[1].id);
  }

  // Lists the ports at which a stop can be. If its own is gone, none is chosen.
  offerPorts(id) {
    const ports = this.picker.cards.filter((card) => card.point);
    this.at.replaceChildren(...ports.map((port) => new Option(port.name?.typed ?? port.kind, port.id)));
    this.at.value = id;
  }

  get title() {
    return this.name?.typed || this.words;
  }

  show() {
    this.element.ariaLabel = this.title;
    if (this.at) return this.offerPorts(this.at.value);
    if (this.point) {
      this.pointRow.hidden = !this.offers.length && !this.point.some((field) => field.typed);
      if (!this.typedFor.length) this.typedFor = this.offers;
      if (!this.point.some((field) => field.typed)) this.typedFor = [];
    }
    const release = (offer) => () => {
      this.offers = this.offers.filter((other) => other !== offer);
      this.picker.update();
      this.list.focus();
    };
    const item = (offer) => element("li", {}, offer.words, remover(`Let go of the ${offer.words}`, release(offer)));
    this.list.replaceChildren(...this.offers.map(item));
    this.list.tabIndex = -1;
  }
}

// Lists the holes and faces for the keyboard. It is one stop for the Tab key, however many they are.
class FaceList {
  constructor(picker) {
    Object.assign(this, { picker, select: $("#faces"), listed: [] });
    for (const kind of ["focus", "change"]) this.select.addEventListener(kind, () => this.choose());
    this.select.onblur = () => picker.scene?.mark();
    $("#pick").onclick = this.select.ondblclick = () => picker.toggle(this.chosen);
    this.select.onkeydown = (event) => {
      if (!["Enter", " "].includes(event.key)) return;
      event.preventDefault();
      picker.toggle(this.chosen);
    };
  }

  get chosen() {
    return this.listed[this.select.selectedIndex];
  }

  choose() {
    this.picker.scene?.mark(this.chosen);
    this.picker.tell(this.picker.scene && this.chosen?.words);
    this.showButton();
  }

  showButton() {
    const { role } = this.picker;
    $("#pick").disabled = !this.chosen || !role;
    $("#pick").textContent = role?.offers.includes(this.chosen) ? "Let go" : `Pick for ${role?.title ?? "…"}`;
  }

  show() {
    const plain = (text) => folded(text).replaceAll("−", "-");
    const [words, before] = [plain($("#filter").value).split(/\s+/), this.chosen];
    const textOf = (offer) => [this.picker.roleOf(offer)?.title, offer.words].filter(Boolean).join(": ");
    const found = this.picker.shown.filter((offer) => {
      const text = offer.pick && plain(textOf(offer));
      return text && words.every((word) => text.includes(word));
    });
    this.listed = found.slice(0, MOST_LISTED);
    // The options are kept where they can be, so that the list does not scroll.
    this.select.length = this.listed.length;
    this.listed.map(textOf).forEach((text, index) => {
      if (this.select.options[index].text !== text) this.select.options[index].text = text;
    });
    this.select.selectedIndex = Math.max(0, this.listed.indexOf(before));
    const more = `The first ${MOST_LISTED} of ${found.length}. Search for the others.`;
    $("#found").textContent = found.length > MOST_LISTED ? more : found.length ? "" : "None matches.";
    this.showButton();
  }
}
