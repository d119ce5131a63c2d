// Keeps what the user picks and types, also over a reload. picker.py makes its data.
"use strict";

const INVITATION = "Click a face or a hole.";
const INPUTS = "input:not([type=radio]), select";

// Returns what an action on the browser's storage gives, or undefined if that is refused or full.
function attempt(action) {
  try {
    return action();
  } catch {
    return undefined;
  }
}

const valuesIn = (parent) =>
  [...parent.querySelectorAll(INPUTS)].map((input) => (input.type === "checkbox" ? input.checked : input.value));

function setValues(parent, values) {
  parent.querySelectorAll(INPUTS).forEach((input, index) => {
    input[input.type === "checkbox" ? "checked" : "value"] = values[index];
  });
}

class Picker {
  // Without WebGL there is no `view`, and faces are picked from the list alone.
  constructor(view, content) {
    Object.assign(this, content, { view, cards: [], depth: 1 });
    this.offers.forEach((offer, id) => {
      const centre = offer.centre.map((part) => Number(part.toFixed(Math.max(0, this.decimals - 3))));
      const within = this.solids.length > 1 ? ` in ${this.solids[offer.solid].tag}` : "";
      Object.assign(offer, { id, words: `${offer.label}${within}, at (${centre.join(", ")})` });
    });
    this.listSolids();
    this.listFlexures();
    this.addFields();
    this.scene = view && new Scene(this, view);
    this.faceList = new FaceList(this);
    for (const kind of ["port", "wall", "stop"]) {
      $(`#add-${kind}`).onclick = () => {
        this.add(kind, `${Math.max(...this.cards.map((card) => card.id)) + 1}`).name.input.focus();
        this.update();
      };
    }
    $("#choices").oninput = (event) => event.target === $("#faces") || this.update();
    $("#save").onclick = () => this.save();
    $("#copy").onclick = () => this.copy();
    const kept = history.state?.key === this.key ? history.state : attempt(() => JSON.parse(localStorage[this.key]));
    this.add("fixed", "0");
    this.add("output", "1");
    this.cards[0].radio.checked = true;
    this.update();
    this.blank = this.state();
    $("#forget").onclick = () => {
      this.load(this.blank);
      $("#restored").hidden = true;
      this.role.radio.focus();
    };
    if (kept) this.restore(kept);
    this.tell();
  }

  // Lists the solids with tick boxes. Solids of one name, such as screws, also get one box for them all.
  listSolids() {
    this.solids.forEach((solid, index) => {
      solid.tick = element("input", { type: "checkbox", checked: !this.isDrawing || !index });
      Object.assign(solid, joined(this.offers.filter((offer) => offer.solid === index), "points"));
    });
    this.groups = [];
    for (const name of new Set(this.solids.map((solid) => solid.name))) {
      const own = this.solids.filter((solid) => solid.name === name);
      if (own.length === 1) {
        $("#solids").append(element("label", {}, own[0].tick, ` ${own[0].tag}, ${name}`));
        continue;
      }
      const all = element("input", { type: "checkbox" });
      all.oninput = () => own.forEach((solid) => (solid.tick.checked = all.checked));
      this.groups.push({ all, own });
      const each = own.map((solid) => element("label", {}, solid.tick, ` ${solid.tag}`));
      $("#solids").append(element("label", {}, all, ` ${name}, ${own.length} times`), element("small", {}, ...each));
    }
  }

  // Gives a row of fields to all the flexures, and one to each.
  listFlexures() {
    const all = { name: `${this.flexureStart}*`, words: "All flexures" };
    this.flexureRows = (this.flexures.length ? [all, ...this.flexures] : []).map((flexure) => {
      const fields = errorFields(flexure === all ? all.words : flexure.name, "Thicker by");
      const card = element("div", { className: "role flexure" }, flexure.words, fields.row);
      card.addEventListener("focusin", () => this.scene?.mark(flexure.centre && flexure));
      card.addEventListener("focusout", () => this.scene?.mark());
      $("#flexures").append(card);
      return { ...flexure, ...fields };
    });
  }

  // Puts a field in place of each element that has a `data-field`, which is its label.
  addFields() {
    this.fields = {};
    for (const place of document.querySelectorAll("[data-field]")) {
      const { id, title, dataset } = place;
      this.fields[id] = new Field(dataset.field, title || dataset.field, { id, placeholder: dataset.empty ?? "" });
      place.replaceWith(this.fields[id].box);
    }
  }

  freeName(kind) {
    const used = this.cards.map((card) => folded(card.name?.typed ?? ""));
    for (let number = 1; ; number++) if (!used.includes(`${kind}_${number}`)) return `${kind}_${number}`;
  }

  add(kind, id) {
    const card = new Card(this, kind, id);
    this.cards.push(card);
    $(kind === "stop" ? "#stops" : "#roles").append(card.element);
    return card;
  }

  remove(card) {
    this.cards = this.cards.filter((one) => one !== card);
    card.element.remove();
    if (card.radio?.checked) this.cards[0].radio.checked = true;
    this.update();
    $(`#add-${card.kind}`).focus();
  }

  // Returns the card that a pick now goes to, if any.
  get role() {
    return this.cards.find((card) => card.radio?.checked);
  }

  roleOf(offer) {
    return this.cards.find((card) => card.offers?.includes(offer));
  }

  tell(words) {
    $("#under").textContent = words || (this.view ? INVITATION : "");
  }

  toggle(offer) {
    if (!offer) return;
    const [role, owner] = [this.role, this.roleOf(offer)];
    if (!role) this.solids[offer.solid].tick.checked = false;
    else if (!offer.pick) return;
    else if (!owner) role.offers = [...role.offers, offer];
    else if (owner === role) role.offers = role.offers.filter((other) => other !== offer);
    else return this.tell(`That is picked already, under ${owner.title}. Let it go there first.`);
    this.update();
  }

  update() {
    for (const { all, own } of this.groups) {
      all.checked = own.every((solid) => solid.tick.checked);
      all.indeterminate = !all.checked && own.some((solid) => solid.tick.checked);
    }
    for (const [kind, most] of Object.entries(this.mostCards)) {
      $(`#add-${kind}`).disabled = this.cards.filter((card) => card.kind === kind).length >= most;
    }
    this.shown = this.offers.filter((offer) => this.solids[offer.solid].tick.checked);
    for (const card of this.cards) card.show();
    this.write();
    this.faceList.show();
    this.scene?.show();
    // The tab's own history keeps the state where a page from a file has no storage.
    const state = this.state();
    const text = JSON.stringify(state);
    const keepers = [() => history.replaceState(state, ""), () => localStorage.setItem(this.key, text)];
    $("#unkept").hidden = keepers.map((keep) => attempt(() => keep() ?? true)).includes(true);
  }

  write() {
    const places = [...document.querySelectorAll(".fault")];
    for (const place of places) place.textContent = "";
    const lines = pickedStudy(this);
    Object.assign($("#study"), { value: `${lines.join("\n")}\n`, rows: lines.length + 1 });
    for (const place of places) {
      place.closest(".field")?.querySelector("input").setAttribute("aria-invalid", Boolean(place.textContent));
    }
    const faults = places.filter((place) => place.textContent).map((place) => {
      const card = place.closest("[role=group]");
      const title = card ? place.title.replace(/^\w+/, () => card.ariaLabel) : place.title;
      return element("li", {}, element("b", {}, `${title}. `), place.textContent);
    });
    $("#missing ul").replaceChildren(...faults);
    $("#missing").hidden = !faults.length;
    $("#save").disabled = $("#copy").disabled = faults.length > 0;
    $("#copy").textContent = "Copy";
  }

  // Returns all that the user has chosen, as plain data.
  state() {
    const ids = (offers) => offers?.map((offer) => offer.id);
    return {
      key: this.key,
      parts: [...document.querySelectorAll(".kept")].map(valuesIn),
      role: this.role?.id,
      cards: this.cards.map(({ kind, id, element, offers, typedFor }) => ({
        kind, id, values: valuesIn(element), offers: ids(offers), typedFor: ids(typedFor),
      })),
    };
  }

  load({ parts, role, cards }) {
    document.querySelectorAll(".kept").forEach((part, index) => setValues(part, parts[index]));
    for (const card of this.cards.splice(0)) card.element.remove();
    const offers = (ids) => ids?.map((id) => this.offers[id]);
    for (const one of cards) {
      Object.assign(this.add(one.kind, one.id), { offers: offers(one.offers), typedFor: offers(one.typedFor) });
    }
    this.cards.forEach((card, index) => {
      if (card.at) card.offerPorts();
      setValues(card.element, cards[index].values);
    });
    (this.cards.find((card) => card.id === role) ?? this.cards[0]).radio.checked = true;
    $("#flexures").open = valuesIn($("#flexures")).some(Boolean);
    this.update();
  }

  restore(kept) {
    const isLoaded = attempt(() => this.load(kept) ?? true);
    if (!isLoaded) this.load(this.blank);
    $("#restored").hidden = !isLoaded || JSON.stringify(kept) === JSON.stringify(this.blank);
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

openView().then(async ({ view, content }) => {
  content ??= deserialise(await unpack("data")).content;
  $("#needs-scripts").hidden = true;
  $(".picker").hidden = false;
  $("#flat").hidden = Boolean(view);
  window.picker = new Picker(view, content);
});
