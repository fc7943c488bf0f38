// The calculator's form. Users' text enters the page through textContent alone.

// To the third significant digit of `precision`, as in the page's tables.
function format(value, precision) {
  if (!Number.isFinite(value)) return "-";
  const scale = precision > 0 && Number.isFinite(precision) ? precision : Math.abs(value);
  const decimals = scale ? 2 - Math.floor(Math.log10(scale)) : 0;
  if (decimals > 7 || Math.abs(value) >= 1e9) return value.toExponential(2);
  return value.toFixed(Math.max(decimals, 0)).replace(/^-(?=[0.]*$)/, "");
}

function formatInterval({ low, high }, precision = high - low) {
  return Number.isNaN(low) ? "no reliable interval" : `${format(low, precision)} to ${format(high, precision)}`;
}

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

function shape(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

function bar({ value, low, high }, colour, [start, end]) {
  const at = (x) => `${(100 * (x - start)) / (end - start || 1)}%`;
  const svg = shape("svg", { "aria-hidden": true });
  svg.append(shape("line", { x1: at(0), x2: at(0), y1: "-30%", y2: "130%", stroke: "#c3cad2" }));
  if (Number.isFinite(high - low)) {
    svg.append(shape("line", { x1: at(low), x2: at(high), y1: "50%", y2: "50%", stroke: colour, "stroke-width": 2.5 }));
  }
  if (Number.isFinite(value / (end - start || 1))) svg.append(shape("circle", { cx: at(value), cy: "50%", r: 4, fill: colour }));
  return svg;
}

// Each line has a label, a colour, a gain, any modelled mean, and whether it is the best.
function showGains(table, lines, rule) {
  const ends = [0, ...lines.flatMap(({ gain }) => Object.values(gain))].filter(Number.isFinite);
  const scale = [Math.min(...ends), Math.max(...ends)];
  const { shown: onScale, stated } = scaleOf(rule);
  const widths = lines.map(({ gain }) => onScale(gain.high) - onScale(gain.low)).filter((width) => width > 0);
  const precision = Math.min(...widths);
  const rows = lines.map(({ label, colour, gain, mean, isBest }, index) => {
    const [value, low, high] = [gain.value, gain.low, gain.high].map(onScale);
    const row = element("tr", { className: isBest ? "best" : "" });
    Object.assign(row.dataset, gain);
    row.append(
      element("th", { scope: "row", className: "arm", textContent: label }),
      element("td", { textContent: format(value, precision) }),
      element("td", { textContent: index ? formatInterval({ low, high }, precision) : "reference" }),
      element("td", { className: "bar" }),
    );
    row.lastChild.append(bar(gain, colour, scale));
    if (rule.modelled) row.append(element("td", { className: "modelled", textContent: stated(mean) }));
    return row;
  });
  table.tBodies[0].replaceChildren(...rows);
}

function meanNotes({ words }, means) {
  return [...(means.some(Number.isNaN) ? [words.impossible] : []), ...words.always];
}

function describeArm(rule, estimate, rows, preference, sides) {
  const { gains, best, runnerUp, margin, beyondBound } = adviseArm(rule, estimate, rows, preference);
  const { lead: onScale, over, unit } = scaleOf(rule);
  const [low, high] = [margin.low, margin.high].map(onScale).sort((a, b) => a - b);
  const size = `${format(onScale(margin.value), high - low)}${unit}`;
  const lead = `Its ${over} ${rule.arms[runnerUp].name} is ${size} (${formatInterval({ low, high })})`;
  const means = gains.map((gain) => modelledMean(rule, sides.baseline, gain.value));
  return {
    verdict: `Recommended: ${rule.arms[best].name}`,
    detail: rule.isChosen ? `${lead}.` : `${lead}, which is ${margin.low > 0 ? "" : "not "}statistically clear.`,
    numbers: margin,
    beyondBound,
    notes: [...(margin.value ? [] : [rule.words.tie]), ...meanNotes(rule, means), ...supportNotes(rule, best, sides.odds)],
    lines: rule.arms.map((arm, index) => ({ ...arm, gain: gains[index], mean: means[index], isBest: index === best })),
  };
}

function describeDose(rule, estimate, rows, _, sides) {
  const { dose, gainAt, blipAt } = adviseDose(rule, estimate, rows);
  const [low, high] = rule.doseRange;
  const doses = new Set([low, ...[0.25, 0.5, 0.75].map((share) => low + share * (high - low)), high, dose.value]);
  const meanAt = (each) => modelledMean(rule, sides.baseline, blipAt(each));
  const spell = (each) => format(each, high - low);
  return {
    verdict: `Recommended dose: ${spell(dose.value)}`,
    detail: `${Number((100 * rule.level).toPrecision(6))}% interval: ${formatInterval(dose, high - low)}.`,
    numbers: dose,
    notes: meanNotes(rule, [meanAt(dose.value)]),
    lines: [...doses]
      .sort((a, b) => a - b)
      .map((each) => ({ label: spell(each), colour: "#0072b2", gain: gainAt(each), mean: meanAt(each), isBest: each === dose.value })),
  };
}

function show(form, rule, { rows, notes, sides }, place) {
  const part = (selector) => form.querySelector(`.answer ${selector}`);
  const describe = { arms: describeArm, dose: describeDose }[rule.treatment];
  const answer = rows && describe(rule, estimateAt(rule, place), rows, rule.preference?.values[place], sides);
  part(".verdict").textContent = answer?.verdict ?? "No recommendation";
  part(".detail").textContent = answer?.detail ?? "";
  Object.assign(part(".detail").dataset, answer?.numbers ?? { value: NaN, low: NaN, high: NaN });
  part(".alarm").hidden = !answer?.beyondBound;
  part(".notes").replaceChildren(...[...notes, ...(answer?.notes ?? [])].map((textContent) => element("li", { textContent })));
  part("table").hidden = !answer;
  showGains(part("table"), answer?.lines ?? [], rule);
}

function connect(form, rule) {
  const fields = [...form.querySelectorAll("[data-field]")];
  const menu = form.querySelector("[data-profile]");
  const slider = form.querySelector("[type=range]");

  function update(changed) {
    if (menu && fields.includes(changed)) menu.value = "";
    const profile = menu && rule.profiles[menu.value];
    if (profile) fields.forEach((field, index) => (field.value = profile.texts[index]));
    const place = Number(slider?.value ?? 0);
    if (slider) {
      form.querySelector("[data-preference]").textContent = rule.preference.values[place];
      slider.setAttribute("aria-valuetext", rule.preference.values[place]);
    }
    show(form, rule, profile || encode(rule.encoding, fields.map((field) => field.value)), place);
  }

  form.addEventListener("input", (event) => update(event.target));
  form.addEventListener("submit", (event) => event.preventDefault());
  update(null);
  if (!menu && form.querySelector("table").hidden) {
    form.querySelector(".verdict").textContent = "Type a patient's values";
    form.querySelector(".notes").replaceChildren();
  }
}

const rules = JSON.parse(document.getElementById("rule").textContent);
for (const form of document.querySelectorAll(".calculator")) connect(form, rules[form.dataset.decision - 1]);

// What is folded away on the screen belongs on paper.
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((each) => (each.open = true)));
