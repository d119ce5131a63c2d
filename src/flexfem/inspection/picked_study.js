// Writes a study from the picker's choices. A user's own names come ready quoted, or are checked here.
"use strict";

const NAME = /^\p{L}[\p{L}\p{N}_-]{0,39}$/u;

const numberIn = (input) => (input.checkValidity() ? input.valueAsNumber : NaN);

// Returns the study's lines of YAML, and a list of what the user must still give.
function pickedStudy(picker) {
  const missing = [];
  // Returns an input's number. If it has none, notes the `need` and returns "?", which no study accepts.
  const number = (input, need) => {
    if (Number.isFinite(numberIn(input))) return numberIn(input);
    missing.push(need);
    return "?";
  };
  const [fixed, output, ...ports] = picker.roles;
  const picks = (role, indent, need) => {
    if (!role.offers.length) missing.push(need);
    return role.offers.map((offer) => `${indent}- ${offer.pick}`);
  };
  const port = (role, indent, what) => {
    const faces = picks(role, `${indent}  `, `the faces of ${what}`);
    const point = faces.length ? role.point.map((input) => `${number(input, `the point of ${what}`)} mm`) : [];
    return [`${indent}faces:`, ...faces, `${indent}point: [${point.join(", ")}]`];
  };
  const taken = new Set(picker.takenNames);
  const named = ({ name: { value } }) => {
    const isFree = NAME.test(value) && !taken.has(value.toLowerCase());
    const rule = "a new one, of a letter and then letters, digits, _ or -";
    if (!isFree) missing.push(`another name for the port "${value}": ${rule}`);
    taken.add(value.toLowerCase());
    return isFree ? value : "?";
  };
  const constant = (id) => number($(`#${id}`), "the material's constants");
  const constants = () => `{E: ${constant("E")} GPa, nu: ${constant("nu")}, density: ${constant("density")} kg/m^3}`;
  const material = $("#material").value || constants();
  const depth = picker.isDrawing ? [`depth: ${number($("#depth"), "the depth")} mm`] : [];
  const [travel, axis] = [numberIn($("#travel")), $("#axis").value];
  const lines = [
    "family: cad",
    `material: ${material}`,
    "geometry:",
    ...[...picker.geometry, ...depth, ...choiceOfSolids(picker)].map((line) => `  ${line}`),
    "fixed:",
    ...picks(fixed, "  ", "the fixed faces"),
    "output:",
    ...port(output, "  ", "the output"),
    ...(ports.length ? ["ports:"] : []),
    ...ports.flatMap((role) => [`  ${named(role)}:`, ...port(role, "    ", "a port")]),
    "analyses:",
    "  stiffness: {}",
    "  modal: {modes: 3}",
    ...(travel ? [`  stroke: {travel: ${travel} ${axis.length > 1 ? "mrad" : "mm"}, axis: ${axis}, steps: 4}`] : []),
  ];
  return { lines, missing };
}

function choiceOfSolids({ solids, isDrawing, without: already }) {
  const those = (isKept) => solids.filter((one) => one.tick.checked === isKept);
  if (isDrawing) return solids.length > 1 ? [`inside: [${those(true).map((one) => one.key).join(", ")}]`] : [];
  const areAllHidden = (name) => those(true).every((one) => one.name !== name);
  const keys = those(false).map((one) => (areAllHidden(one.name) && one.sharedKey) || one.key);
  const without = [...new Set([...already, ...keys])];
  return without.length ? [`without: [${without.join(", ")}]`] : [];
}
