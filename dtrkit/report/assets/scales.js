// What differs between scales, by the names that they have in dtrkit.engine.

const MEANS = { difference: (x) => x, ratio: Math.exp, odds_ratio: (x) => 1 / (1 + Math.exp(-x)) };

const UNITS = {
  plain: { factor: 1, most: Infinity, ofGaps: "", stated: (mean) => format(mean) },
  percent: { factor: 100, most: 1, ofGaps: " percentage points", stated: (mean) => (mean >= 0 ? `${(100 * mean).toFixed(1)}%` : "-") },
};

// How an effect is read; and the best arm's lead, whose ratio is below 1 if less is better.
const AXES = {
  linear: ({ factor, ofGaps }) => ({ shown: (x) => x * factor, lead: (x) => x * factor, over: "lead over", unit: ofGaps }),
  log: (_, sign) => ({ shown: Math.exp, lead: (x) => Math.exp(sign * x), over: "ratio to", unit: "" }),
};

const scaleOf = ({ link, units, axis, sign }) => ({ mean: MEANS[link], ...UNITS[units], ...AXES[axis](UNITS[units], sign) });
