// The picker's fields. Each reads what was typed as it was meant, or says beside itself why it cannot.
"use strict";

// Any ±, a sign, digits with a point or a comma, an exponent, and the rest.
const AMOUNT =
  /^(±|\+ ?\/? ?-)? ?([-+]?) ?((?:[1-9]\d{0,2}(?: \d{3})+(?!\d)|\d+)(?:[.,]\d*)?|[.,]\d+)(e[-+]?\d+)? ?(.*)$/i;
const NAME = /^\p{L}[\p{L}\p{N}_-]{0,39}$/u;
const UNREAD = { text: "?", value: NaN }; // no study accepts it

const folded = (name) => name.toUpperCase().toLowerCase();
const rounded = (value, digits = 4) => Number(value.toPrecision(digits));

// Returns the key of `units` that a typed unit stands for, if any. Mixed case is kept, as mPa is not MPa.
function unitIn(typed, units) {
  const bare = (unit) => unit.replace("º", "°").normalize("NFKC").replace(/[\s^*·⋅]/g, "");
  const spellings = (unit) => [unit, unit.toLowerCase(), unit.toUpperCase()];
  return Object.keys(units).find((unit) => spellings(bare(unit)).includes(bare(typed)));
}

// Returns a typed amount: its `text` for a study, and its `value` by the sizes in `units`. Or returns a `fault`.
function amountIn(typed, units, usual) {
  const match = AMOUNT.exec(typed.trim().replace(/\s+/g, " ").replace(/[−–]/g, "-"));
  const [, twoWay, sign, digits, exponent = "", rest] = match ?? [];
  if (!match || (twoWay && sign) || /^[\d.,/'’+-]/.test(rest)) {
    return { fault: `Write one number, as in ${usual ? `1.5 or 1.5 ${usual}` : "0.3"}.` };
  }
  if (/^[1-9]\d{0,2},\d{3}$/.test(digits)) {
    const [small, large] = [".", ""].map((mark) => Number(digits.replace(",", mark)));
    return { fault: `${digits} could be ${small} or ${large}. Write one of those.` };
  }
  const unit = rest ? unitIn(rest, units) : usual;
  if (unit === undefined) {
    const known = usual ? `Use one of: ${Object.keys(units).join(", ")}` : "Write a plain number";
    return { fault: `"${rest}" is no unit for this. ${known}.` };
  }
  const number = Number(sign + digits.replace(",", ".").replaceAll(" ", "") + exponent);
  if (/[1-9]/.test(digits) && !(Math.abs(number) > 1e-30 && Math.abs(number) < 1e30)) {
    return { fault: "That is out of range." };
  }
  const value = rounded(number * units[unit], 13);
  return { text: `${number} ${unit}`.trim(), number, unit, value, hasUnit: Boolean(rest), isTwoWay: Boolean(twoWay) };
}

// A place for a message on what is wrong with the thing of this `title`. No study is saved while one has any.
class Fault {
  static count = 0;

  constructor(title) {
    this.element = element("small", { className: "fault", id: `fault-${Fault.count++}`, title });
  }

  // Shows the message, unless there is one already.
  say(message) {
    this.element.textContent ||= message;
    return UNREAD;
  }
}

class Field extends Fault {
  constructor(label, title, properties) {
    super(title);
    const plain = { type: "text", autocomplete: "off", autocapitalize: "off", spellcheck: false };
    this.input = element("input", { ...plain, ariaLabel: title, ...properties });
    this.input.setAttribute("aria-describedby", this.element.id);
    this.unit = element("span", { className: "unit" });
    const labelled = element("label", {}, label, this.input, this.unit);
    this.box = element("span", { className: "field" }, labelled, this.element);
  }

  get typed() {
    return this.input.value.trim();
  }

  // Returns the amount, which is in the `usual` unit unless another is typed. An optional field may be empty.
  read(units, usual, { isOptional, isSigned, mayBeTwoWay, ifZero = "It must be above zero." } = {}) {
    this.unit.textContent = usual;
    if (!this.typed) return isOptional ? undefined : this.say("Give a value.");
    const amount = amountIn(this.typed, units, usual);
    if (amount.fault) return this.say(amount.fault);
    if (amount.hasUnit) {
      const converted = amount.unit !== usual && amount.value / units[usual];
      this.unit.textContent = converted ? `= ${rounded(converted, 6)} ${usual}` : "";
    }
    if (amount.isTwoWay && !mayBeTwoWay) return this.say("This takes one value, with no ±.");
    if (amount.number < 0 && !isSigned) return this.say("It must not be negative.");
    return amount.number === 0 && ifZero ? this.say(ifZero) : amount;
  }

  // Returns the typed name, and adds it to the set of those that are `taken`.
  readName(taken, reservedStart) {
    const name = folded(this.typed);
    const isTaken = taken.has(name) || name.startsWith(reservedStart);
    taken.add(name);
    if (!NAME.test(this.typed)) return this.say("A name is a letter, and then up to 39 letters, digits, _ or -.").text;
    return isTaken ? this.say("That name is taken. Choose another.").text : this.typed;
  }
}
