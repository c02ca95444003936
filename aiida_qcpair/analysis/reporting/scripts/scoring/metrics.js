"use strict";
// A method's scores over some of its rows.

/** A row's value and weight, such that their weighted mean is the metric; for the RMSE it is the square. */
function summand(row, metric) {
  const size = Math.abs(row.error);
  if (metric === "rmse") return size * size;
  return metric === "mse" ? row.error : metric === "mae" ? size : size / row.point.regularizer;
}

const weightOf = (row, metric) => (metric === "wregmape" ? row.point.weight : 1);

function scoreOf(rows, metric) {
  if (!rows.length) return null;
  let [total, weights] = [0, 0];
  for (const row of rows) {
    total += weightOf(row, metric) * summand(row, metric);
    weights += weightOf(row, metric);
  }
  return metric === "rmse" ? Math.sqrt(total / weights) : total / weights;
}

function scoresOf(rows) {
  const means = Object.keys(RULES.metricNames).map((metric) => [metric, scoreOf(rows, metric)]);
  return { n: rows.length, ...Object.fromEntries(means), max_error: rows.length ? largest(rows.map((row) => Math.abs(row.error))) : null };
}

const unitOf = (metric) => (metric.includes("reg") ? "%" : "kJ/mol");
const scoreTitle = (metric) => `${RULES.metricNames[metric]} (${unitOf(metric)})`;
