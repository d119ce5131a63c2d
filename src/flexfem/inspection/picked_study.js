// Writes a study from the picker's choices, and says beside each choice what `flexfem run` would refuse in it.
"use strict";

const section = (key, lines) => (lines.length ? [`${key}:`, ...lines.map((line) => `  ${line}`)] : []);
const SIGNED = { isSigned: true, ifZero: "" };

// Returns the study's lines of YAML.
function pickedStudy(picker) {
  const taken = new Set(picker.takenNames);
  for (const card of picker.cards) card.key = card.name?.readName(taken, picker.flexureStart) ?? card.kind;
  const used = checkPicks(picker);
  const of = (kind) => picker.cards.filter((card) => card.kind === kind);
  const picks = (card) => card.offers.map((offer) => `- ${offer.pick}`);
  const port = (card) => section(card.key, [...section("faces", picks(card)), `point: ${pointOf(card, picker)}`]);
  const stroke = strokeOf(picker);
  const errors = [
    ...flexureErrors(picker, used),
    ...of("wall").map((card) => errorsOf(card, `${card.key}.offset`, picker.units.length)),
  ];
  const given = (kind) => errors.filter((one) => one[kind]).map((one) => `${one.key}: ${one[kind].text}`);
  return [
    "family: cad",
    ...materialOf(picker),
    ...section("geometry", [...picker.geometry, ...depthOf(picker), ...choiceOfSolids(picker)]),
    ...section("fixed", of("fixed").flatMap(picks)),
    ...of("output").flatMap(port),
    ...section("ports", of("port").flatMap(port)),
    ...section("walls", of("wall").flatMap((card) => section(card.key, picks(card)))),
    ...section("stops", of("stop").map((card) => stopOf(card, stroke, picker))),
    ...section("deviations", given("deviation")),
    ...section("tolerances", given("tolerance")),
    ...section("analyses", ["stiffness: {}", "modal: {modes: 3}", ...(stroke ? [stroke.line] : [])]),
  ];
}

// Says what is wrong with the picks. Returns the solids that a run would keep: those joined to the fixed faces.
function checkPicks({ cards, solids, isDrawing, size, bond }) {
  const roles = cards.filter((card) => card.offers);
  const bodies = roles.filter((role) => role.kind !== "wall");
  const kept = solids.filter((solid) => solid.tick.checked);
  const solidsOf = (role) => role.offers.map((offer) => solids[offer.solid]);
  const gapBetween = (one, other) => Math.max(1e-6 * size, one.solid === other.solid ? 0 : bond);
  for (const role of roles) {
    if (!role.offers.length) role.fault.say("Pick a face or a hole.");
    for (const offer of role.offers) {
      const solid = solids[offer.solid];
      if (!kept.includes(solid)) role.fault.say(`${solid.tag} is hidden, but has a pick. Show it, or let that go.`);
      const cover = !isDrawing && kept.find((other) => other !== solid && isCovered(offer, other, bond));
      if (cover) role.fault.say(`${cover.tag} covers the ${offer.words}. Hide that solid, or pick its faces.`);
      for (const earlier of bodies.slice(0, Math.max(0, bodies.indexOf(role)))) {
        if (!earlier.offers.some((other) => touches(offer, other, gapBetween(offer, other)))) continue;
        role.fault.say(`The ${offer.words}, touches a face of ${earlier.title}, so the two cannot move apart.`);
      }
    }
  }
  // A port is rigid, so it joins the solids that it has faces on. A set's loop also visits what is added.
  const used = new Set(solidsOf(roles[0]));
  for (const solid of used) {
    const tied = bodies.map(solidsOf).filter((own) => own.includes(solid));
    const bonded = kept.filter((other) => !used.has(other) && !isDrawing && touches(solid, other, bond));
    for (const other of [...tied.flat(), ...bonded]) used.add(other);
  }
  for (const role of used.size ? roles : []) {
    const loose = solidsOf(role).find((solid) => !used.has(solid));
    if (loose) role.fault.say(`${loose.tag} is loose: nothing that is shown joins it to the fixed faces.`);
  }
  return used.size ? [...used] : kept;
}

// Returns a port's point as text, and keeps it as its `place`. A coordinate that is not typed is its picks' mean.
function pointOf(card, { units, decimals }) {
  const amounts = card.point.map((field, k) => {
    const mean = card.offers.reduce((sum, offer) => sum + offer.centre[k], 0) / card.offers.length;
    const value = Number(mean.toFixed(Math.max(0, decimals - 1)));
    field.input.placeholder = card.offers.length ? value : "";
    const typed = field.read(units.length, "mm", { isOptional: true, ...SIGNED });
    return typed ?? (card.offers.length ? { text: `${value} mm`, value } : UNREAD);
  });
  const [typed, before] = [card.point.filter((field) => field.typed), card.typedFor];
  const areAllNew = card.offers.length && !card.offers.some((offer) => before.includes(offer));
  const isStale = typed.length && before.length && areAllNew;
  card.staleChoice.hidden = !isStale;
  if (isStale) card.fault.say("Its point was typed for other faces. Keep it, or take the centre of these.");
  card.place = amounts.map((amount) => amount.value);
  return `[${amounts.map((amount) => amount.text).join(", ")}]`;
}

function materialOf({ fields, units, usualSolids, allowance, mostPoisson }) {
  $("#constants").hidden = Boolean($("#material").value);
  $("#unusual").hidden = true;
  if ($("#material").value) return [`material: ${$("#material").value}`];
  const [E, density] = [fields.E.read(units.modulus, "GPa"), fields.density.read(units.density, "kg/m^3")];
  let nu = fields.nu.read({ "": 1 }, "", { ifZero: "" });
  if (nu.value > mostPoisson) nu = fields.nu.say(`It must be from 0 to ${mostPoisson}.`);
  const lines = [`material: {E: ${E.text}, nu: ${nu.text}, density: ${density.text}}`];
  const fits = (ranges) => [density, E].every(({ value }, k) => ranges[k][0] <= value && value <= ranges[k][1]);
  if (Number.isNaN(E.value + density.value) || usualSolids.some(fits)) return lines;
  $("#unusual").hidden = false;
  if ($("#meant").checked) return [...lines, `allow: ${allowance}`];
  fields.density.say(`No usual solid has an E of ${E.text} and this density. Check both units.`);
  return lines;
}

function depthOf(picker) {
  if (!picker.isDrawing) return [];
  let depth = picker.fields.depth.read(picker.units.length, "mm");
  if (depth.value > picker.mostDepth) depth = picker.fields.depth.say(`It must be at most ${picker.mostDepth} mm.`);
  picker.depth = depth.value || picker.size / 10;
  return [`depth: ${depth.text}`];
}

function choiceOfSolids({ solids, isDrawing, without: already }) {
  const those = (isKept) => solids.filter((one) => one.tick.checked === isKept);
  const areAllHidden = (name) => those(true).every((one) => one.name !== name);
  const hidden = isDrawing ? [] : those(false).map((one) => (areAllHidden(one.name) && one.sharedKey) || one.key);
  const inside = isDrawing && solids.length > 1 ? those(true).map((one) => one.key) : [];
  const list = (key, items) => (items.length ? [`${key}: [${[...new Set(items)].join(", ")}]`] : []);
  return [...list("without", [...already, ...hidden]), ...list("inside", inside)];
}

// Returns the units of a motion along or about an axis such as "-rz", and the usual one.
const motionUnits = (axis, units) => (axis.includes("r") ? [units.angle, "mrad"] : [units.length, "mm"]);

function strokeOf({ fields: { travel: field }, units, mostTurn }) {
  const axis = $("#axis").value;
  const rules = { isOptional: true, isSigned: true, mayBeTwoWay: true, ifZero: "For no stroke, leave it empty." };
  let travel = field.read(...motionUnits(axis, units), rules);
  if (!travel) return undefined;
  if (axis.includes("r") && Math.abs(travel.value) > mostTurn) travel = field.say("It must be two turns or less.");
  const line = `stroke: {travel: ${travel.text}, axis: ${axis}, ${travel.isTwoWay ? "both_ways: true, " : ""}steps: 4}`;
  return { ...travel, axis, line };
}

function stopOf(card, stroke, { cards, units }) {
  const [axis, port] = [card.axis.value, cards.find((one) => one.id === card.at.value)];
  if (!port) card.fault.say("Its port was removed. Choose another.");
  const gap = card.gap.read(...motionUnits(axis, units));
  const springUnits = axis.includes("r") ? [units.turningStiffness, "N*m/rad"] : [units.stiffness, "N/mm"];
  const isRigid = ["", "rigid"].includes(folded(card.stiffness.typed));
  card.stiffness.unit.textContent = springUnits[1];
  const stiffness = isRigid ? "" : `, stiffness: ${card.stiffness.read(...springUnits).text}`;
  if (isRigid && port?.kind === "output" && stroke?.axis === axis.replace("-", "")) {
    const reach = stroke.isTwoWay || !axis.startsWith("-") ? stroke.value : -stroke.value;
    if (reach > gap.value) card.gap.say("The stroke cannot push past a rigid stop. Shorten it, or give a stiffness.");
  }
  return `${card.key}: {at: ${port?.key ?? "?"}, axis: ${axis}, gap: ${gap.text}${stiffness}}`;
}

// Returns the deviation and the tolerance, if any, that are typed for a wall or a flexure.
function errorsOf({ deviation, tolerance }, key, units) {
  const ifZero = "For no tolerance, leave it empty.";
  return {
    key,
    deviation: deviation.read(units, "μm", { isOptional: true, ...SIGNED }),
    tolerance: tolerance.read(units, "μm", { isOptional: true, mayBeTwoWay: true, ifZero }),
  };
}

// Returns the errors of all the flexures, and then those of each. `used` are the solids that a run would keep.
function flexureErrors({ flexureRows: rows, solids, isDrawing, units }, used) {
  const [all, ...each] = rows.map((row) => errorsOf(row, `${row.name}.thickness`, { ...units.length, "%": NaN }));
  const surveyed = isDrawing ? solids.slice(0, 1) : solids;
  const keepsNumbers = used.length === surveyed.length && surveyed.every((solid) => used.includes(solid));
  each.forEach((own, index) => {
    const row = rows[index + 1];
    let total = 0;
    for (const kind of ["deviation", "tolerance"]) {
      if (own[kind] && !keepsNumbers) {
        row[kind].say(
          "The flexures are numbered anew when a solid is hidden, loose or added. Give one value for them all, " +
            "or inspect the file again with --without.",
        );
      }
      const amount = own[kind] ?? all[kind] ?? { value: 0 };
      total += Math.abs(amount.unit === "%" ? (amount.number * row.thickness) / 100 : amount.value);
      if (total <= row.thickness / 2 || !amount.number || Number.isNaN(total)) continue;
      const most = `${rounded(500 * row.thickness)} μm, which is half the thickness of ${row.name}`;
      (own[kind] ? row : rows[0])[kind].say(`The deviation and the tolerance may add up to ${most}.`);
    }
  });
  return all ? [all, ...each] : [];
}
