// From a patient's typed values to the blips' design rows, as dtrkit.formulas does it.
// A missing number is NaN, and a missing label is null.
"use strict";

class Refusal extends Error {}

const NUMERAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,4})?$/i;

const roundToEven = (x) => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x));

function modulo(x, y) {
  const left = x % y;
  return left !== 0 && left < 0 !== y < 0 ? left + y : left;
}

// Each takes its arguments' values, and then the node, which holds its options.
const OPERATIONS = {
  "+": (x, y) => x + y,
  "-": (x, y) => x - y,
  "*": (x, y) => x * y,
  "/": (x, y) => x / y,
  "**": (x, y) => x ** y,
  "%": modulo,
  "//": (x, y) => (y === 0 ? x / y : Math.round((x - modulo(x, y)) / y)),
  "==": (x, y) => x === y,
  "!=": (x, y) => x !== y,
  "<": (x, y) => x < y,
  "<=": (x, y) => x <= y,
  ">": (x, y) => x > y,
  ">=": (x, y) => x >= y,
  negative: (x) => -x,
  not: (x) => x === 0,
  I: (x) => x,
  "as.numeric": (x) => x,
  ceiling: Math.ceil,
  pmin: (x, y) => Math.min(x, y),
  pmax: (x, y) => Math.max(x, y),
  log: (x, { base }) => (base === null ? Math.log(x) : Math.log(x) / Math.log(base)),
  scale: (x, { center, scale }) => (x - center) / scale,
  round(x, { digits }) {
    const unit = Number(`1e${Math.abs(digits)}`);
    return digits < 0 ? roundToEven(x / unit) * unit : roundToEven(x * unit) / unit;
  },
};
for (const name of "abs cos exp expm1 floor log10 log1p log2 sign sin sqrt".split(" ")) {
  OPERATIONS[name] = Math[name];
}

function sameLabel(first, second) {
  if (NUMERAL.test(first) && NUMERAL.test(second)) return Number(first) === Number(second);
  return /^(true|false)$/i.test(first) ? first.toLowerCase() === second.toLowerCase() : first === second;
}

// Where the fit told "01" from "1", only the exact spelling will do.
function findLabel(label, levels) {
  if (levels.includes(label)) return levels.indexOf(label);
  const alike = levels.filter((level) => sameLabel(label, level));
  return alike.length === 1 ? levels.indexOf(alike[0]) : -1;
}

// A cell has a label and, unless it is other text, a number.
function textCell(label) {
  if (label === null) return { label, number: NaN };
  const number = NUMERAL.test(label) ? Number(label) : undefined;
  return { label, number: Number.isFinite(number) ? number : undefined };
}

function numberCell(number) {
  return Number.isFinite(number) ? { label: String(number), number } : textCell(null);
}

function numberOf(node, cells) {
  const part = (each) => numberOf(each, cells);
  switch (node.op) {
    case "number":
      return node.value ?? NaN;
    case "column": {
      const { label, number } = cells.get(node.name);
      if (number === undefined) throw new Refusal(`${node.name} must be a number, such as 1.5, not “${label}”`);
      return number;
    }
    case "is_missing":
      return Number(cells.get(node.name).label === null);
    case "same":
      return sameText(node.of, cells);
    case "ifelse": {
      const test = part(node.of[0]);
      return Number.isNaN(test) ? NaN : part(node.of[test ? 1 : 2]);
    }
    case "%in%": {
      const found = part(node.of[0]);
      return Number.isNaN(found) ? Number(node.missing) : found;
    }
    case "and":
    case "or": {
      // One known operand can settle it: false and missing is false.
      const values = node.of.map(part);
      const settling = node.op === "or";
      if (values.some((x) => !Number.isNaN(x) && (x !== 0) === settling)) return Number(settling);
      return values.some(Number.isNaN) ? NaN : Number(!settling);
    }
    default: {
      const values = node.of.map(part);
      return values.some(Number.isNaN) ? NaN : Number(OPERATIONS[node.op](...values, node));
    }
  }
}

function sameText(sides, cells) {
  const [first, second] = sides[0].op === "text" ? [sides[1], sides[0]] : sides;
  const [label, other] = [labelOf(first, cells), labelOf(second, cells)];
  if (label === null || other === null) return NaN;
  if (second.op !== "text") return Number(label === other);
  const levels = cells.get(first.name)?.levels ?? [label];
  return Number(levels[findLabel(other, levels)] === label);
}

function labelOf(node, cells) {
  if (node.op === "column") return cells.get(node.name).label;
  if (node.op === "text") return node.value;
  const value = numberOf(node.of[0], cells);
  if (node.op === "spell") return numberCell(value).label;
  return Number.isNaN(value) ? null : labelOf(node.of[value ? 1 : 2], cells);
}

function polynomial(x, { degree, raw, alpha, norms2 }) {
  if (raw) return Array.from({ length: degree }, (_, power) => x ** (power + 1));
  const terms = [1];
  for (let k = 0; k < degree; k++) {
    terms.push((x - alpha[k]) * terms[k] - (k ? (norms2[k] / norms2[k - 1]) * terms[k - 1] : 0));
  }
  return terms.map((term, k) => term / Math.sqrt(norms2[k])).slice(1);
}

// A factor's columns: its number, a polynomial's terms, or an indicator for each level.
function factorValues(factor, cells) {
  if (!factor.levels) {
    const x = numberOf(factor.tree, cells);
    return factor.poly ? polynomial(x, factor.poly) : [x];
  }
  const label = labelOf(factor.tree, cells);
  if (label === null) return factor.levels.map(() => NaN);
  const place = findLabel(label, factor.levels);
  if (place < 0) throw new Refusal(`${factor.name} is “${label}”, a category that the rule was not fitted to`);
  return factor.levels.map((_, index) => Number(index === place));
}

function readCells({ fields, derived }, texts) {
  const cells = new Map();
  fields.forEach(({ name, levels, numbers }, index) => {
    const cell = textCell(texts[index].trim() || null);
    if (numbers && cell.label !== null) cell.number = numbers[levels.indexOf(cell.label)];
    cells.set(name, { ...cell, levels });
  });
  for (const { name, isLabel, tree } of derived) {
    cells.set(name, isLabel ? textCell(labelOf(tree, cells)) : numberCell(numberOf(tree, cells)));
  }
  return cells;
}

function checkEligible({ tree, text }, cells) {
  const truth = numberOf(tree, cells);
  if (Number.isNaN(truth)) throw new Refusal(`a missing value leaves it unknown whether ${text}`);
  if (truth !== 1) throw new Refusal(`not eligible, which needs ${text}`);
}

function designRow({ columns }, values) {
  return columns.map((parts) => parts.reduce((product, [factor, part]) => product * values[factor][part], 1));
}

// Each side model's answers. One that cannot be worked out is left out, and refuses nobody.
function sideAnswers(sides, cells) {
  const answers = {};
  for (const [key, side] of Object.entries(sides)) {
    try {
      const row = designRow(side, side.factors.map((factor) => factorValues(factor, cells)));
      if (row.every(Number.isFinite)) answers[key] = side.coefficients.map((own) => dot(own, row));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
    }
  }
  return answers;
}

function designRows({ fields, eligible, blips, sides }, cells) {
  if (eligible?.tree) checkEligible(eligible, cells);
  const notes = eligible && !eligible.tree ? [`assumes that ${eligible.text}`] : [];
  const values = blips.map(({ factors }) => factors.map((factor) => factorValues(factor, cells)));
  const rows = blips.map((blip, at) => designRow(blip, values[at]));
  const isDefined = [values, rows].flat(3).every(Number.isFinite);
  const lacking = isDefined ? [] : fields.filter(({ name, optional }) => !optional && cells.get(name).label === null);
  notes.push(...lacking.map(({ name }) => `${name} is missing`));
  blips.forEach(({ factors }, blip) => {
    const unknown = factors.filter((_, at) => !lacking.length && !values[blip][at].every(Number.isFinite));
    notes.push(...unknown.map(({ name }) => `${name} is undefined for these values`));
  });
  for (const { name, range } of fields.filter((field) => field.range)) {
    const [low, high] = range.map((end) => Number(end.toPrecision(6)));
    const { number } = cells.get(name);
    if (number < range[0] || number > range[1]) notes.push(`${name} is outside the fitted range, ${low} to ${high}`);
  }
  return { rows: isDefined ? rows : null, notes, sides: sideAnswers(sides, cells) };
}

// `rows` is null where there can be no recommendation, and `notes` then says why.
function encode(encoding, texts) {
  try {
    return designRows(encoding, readCells(encoding, texts));
  } catch (error) {
    if (error instanceof Refusal) return { rows: null, notes: [error.message] };
    throw error;
  }
}
