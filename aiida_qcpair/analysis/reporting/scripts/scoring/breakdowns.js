"use strict";
// The scores by kind of system, point and method, and what dispersion or exact exchange does to a functional.

const shellOf = (system) => (system.multiplicity === 1 ? "closed" : "open");

const GROUPINGS = {
  category: (point) => point.system.category,
  shell: (point) => shellOf(point.system),
  band: (point) => point.band,
  point: (point) => (point.kind === "adiabatic" ? String(Number(point.scale.toPrecision(6))) : point.kind),
};

/** An entry is `complete` if its method has all the group's points. Those by rung pool its ranked methods. */
function breakdownsOf(field) {
  const entries = [];
  for (const [by, groupOf] of Object.entries(GROUPINGS)) {
    for (const [group, points] of Map.groupBy(field.points, groupOf)) {
      for (const method of group == null ? [] : RUN.methods) {
        const rows = points.map((point) => method.rows[point.number]).filter((row) => row.error != null);
        if (rows.length) entries.push({ by, group, method: method.name, complete: rows.length === points.length, ...scoresOf(rows) });
      }
    }
  }
  for (const [group, methods] of Map.groupBy(field.ranked, ([method]) => method.rung)) {
    entries.push({ by: "rung", group, method: null, complete: true, ...scoresOf(methods.flatMap(([, rows]) => rows)) });
  }
  return entries;
}

function comparisonsOf(field, metric) {
  return RUN.pairs.flatMap(([addition, ...names]) => {
    const pair = names.map((name) => RUN.methods.find((method) => method.name === name));
    const shared = field.possible.filter((point) => pair.every((method) => method.rows[point.number].error != null));
    if (!shared.length) return [];
    const [before, after] = pair.map((method) => shared.map((point) => method.rows[point.number]));
    const draws = resampledScores([before, after], metric);
    return {
      addition,
      without: names[0],
      with: names[1],
      n: shared.length,
      change: scoreOf(after, metric) - scoreOf(before, metric),
      interval: draws && intervalOf(draws[1].map((score, draw) => score - draws[0][draw])),
      mse_change: scoreOf(after, "mse") - scoreOf(before, "mse"),
    };
  });
}
