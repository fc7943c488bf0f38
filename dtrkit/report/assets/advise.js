// From design rows to a recommendation, as dtrkit.rule does it.

const dot = (first, second) => first.reduce((sum, x, index) => sum + x * second[index], 0);
const times = (vector, matrix) => matrix[0].map((_, k) => dot(vector, matrix.map((row) => row[k])));
const norm = (vector) => Math.sqrt(dot(vector, vector));

function estimateAt({ estimates, preference }, place) {
  if (!preference?.linear) return estimates[preference ? place : 0];
  const share = preference.values[place];
  const mix = (own, other) =>
    Array.isArray(own) ? own.map((x, index) => mix(x, other[index])) : (1 - share) * own + share * other;
  const [start, end] = estimates;
  const blended = ["value", "root", "draws"].filter((key) => start[key]);
  return { ...start, ...Object.fromEntries(blended.map((key) => [key, mix(start[key], end[key])])) };
}

// The root of a contrast's variance: NaN if the contrast rests on one patient.
function rootOf({ root, unreliable }, contrast) {
  if (!root) return [NaN];
  if (unreliable) {
    const scale = times(contrast.map(Math.abs), unreliable.map((row) => row.map(Math.abs)));
    if (times(contrast, unreliable).some((x, k) => Math.abs(x) > 1e-6 * scale[k])) return [NaN];
  }
  return times(contrast, root);
}

function quantiles(sample, level) {
  const ordered = Float64Array.from(sample).sort();
  return [(1 - level) / 2, (1 + level) / 2].map((share) => {
    const place = share * (ordered.length - 1);
    const [below, above] = [ordered[Math.floor(place)], ordered[Math.ceil(place)]];
    return below + (above - below) * (place % 1);
  });
}

// The draws of a contrast, turned about its estimate for a basic interval.
function drawsOf({ draws, interval, value }, contrast) {
  const centre = dot(contrast, value);
  return draws.map((draw) => (interval === "basic" ? 2 * centre - dot(contrast, draw) : dot(contrast, draw)));
}

// For a pooled estimate it depends on the share of the variance that lies between the data sets.
function criticalValue({ critical, datasets }, root) {
  const place = datasets > 1 ? 100 * Math.min((norm(root.slice(-datasets)) / norm(root)) ** 2 || 0, 0.99) : 0;
  const [below, above] = [critical[Math.floor(place)], critical[Math.ceil(place)]];
  return below + (above - below) * (place % 1);
}

function infer(estimate, contrast, level) {
  const value = dot(contrast, estimate.value);
  const root = rootOf(estimate, contrast);
  const reach = criticalValue(estimate, root) * norm(root);
  if (!estimate.draws || Number.isNaN(reach)) return { value, low: value - reach, high: value + reach };
  const [low, high] = quantiles(drawsOf(estimate, contrast), level);
  return { value, low, high };
}

function adviseArm({ arms, sign, level, bounds }, estimate, [row], preference) {
  const difference = (first, second, scale = 1) =>
    arms.slice(1).flatMap((_, index) => row.map((x) => scale * x * ((first === index + 1) - (second === index + 1))));
  const gains = arms.map((_, arm) => (arm ? infer(estimate, difference(arm, 0), level) : { value: 0, low: 0, high: 0 }));
  // The sort is stable, so the earlier arm wins a tie, or what is one but for rounding.
  const largest = (term) => Math.max(...estimate.value.filter((_, at) => at % row.length === term).map(Math.abs));
  const snapped = (gap) => (Math.abs(gap) <= 1e-12 * dot(row.map(Math.abs), [...row.keys()].map(largest)) ? 0 : gap);
  const [best, runnerUp] = [...arms.keys()].sort((a, b) => snapped(sign * (gains[b].value - gains[a].value)));
  const margin = infer(estimate, difference(best, runnerUp, sign), level);
  margin.value = snapped(margin.value);
  return { gains, best, runnerUp, margin, beyondBound: Boolean(bounds) && bounds[best] > 0 && preference <= bounds[best] };
}

function supportNotes({ support, arms }, best, odds) {
  if (!support?.limits[best]) return [];
  if (!odds) return [support.caveats[best]];
  const chance = 1 / odds.reduce((sum, x) => sum + Math.exp(x - odds[best]), 0);
  return chance < support.limits[best] ? [`such patients almost never got arm ${arms[best].label}`] : [];
}

// The treatment-free model's mean under a blip: undefined without its columns, and NaN if impossible.
function modelledMean(rule, baseline, blip) {
  if (!baseline) return undefined;
  const scale = scaleOf(rule);
  const mean = scale.mean(baseline[0] + blip);
  const held = Math.min(Math.max(mean, 0), scale.most);
  return Math.abs(held - mean) < 1e-6 ? held : NaN;
}

function bestDose({ sign, doseRange: [low, high] }, linear, quadratic) {
  if (sign * quadratic < 0) return Math.min(Math.max(-linear / (2 * quadratic), low), high);
  const benefit = (dose) => sign * dose * (linear + dose * quadratic);
  return benefit(high) > benefit(low) ? high : low;
}

// Plausible pairs of the linear and quadratic gain: the draws, or an even spiral of the normal or t.
function plausibleSlopes(estimate, contrasts, points) {
  const [linear, quadratic] = contrasts.map((contrast) => rootOf(estimate, contrast));
  if ([...linear, ...quadratic].some(Number.isNaN)) return null;
  if (estimate.draws) {
    const [first, second] = contrasts.map((contrast) => drawsOf(estimate, contrast));
    return first.map((x, index) => [x, second[index]]);
  }
  const centre = contrasts.map((contrast) => dot(contrast, estimate.value));
  const first = norm(linear);
  const shared = dot(linear, quadratic) / (first || 1);
  const own = Math.sqrt(Math.max(dot(quadratic, quadratic) - shared ** 2, 0));
  return Array.from({ length: points }, (_, index) => {
    const [beyond, df] = [(index + 0.5) / points, estimate.df];
    const radius = Math.sqrt(df === null ? -2 * Math.log(beyond) : df * (beyond ** (-2 / df) - 1));
    const angle = index * Math.PI * (3 - Math.sqrt(5));
    const [x, y] = [radius * Math.cos(angle), radius * Math.sin(angle)];
    return [centre[0] + x * first, centre[1] + x * shared + y * own];
  });
}

function adviseDose(rule, estimate, rows) {
  const contrast = (...scales) => rows.flatMap((row, blip) => row.map((x) => x * scales[blip]));
  const slopes = [contrast(1, 0), contrast(0, 1)];
  const value = bestDose(rule, ...slopes.map((slope) => dot(slope, estimate.value)));
  const sample = plausibleSlopes(estimate, slopes, rule.points);
  const [low, high] = sample ? quantiles(sample.map((pair) => bestDose(rule, ...pair)), rule.level) : [NaN, NaN];
  const base = rule.doseRange[0];
  const gainAt = (dose) => infer(estimate, contrast(dose - base, dose ** 2 - base ** 2), rule.level);
  const blipAt = (dose) => dot(contrast(dose, dose ** 2), estimate.value);
  return { dose: { value, low, high }, gainAt, blipAt };
}
