"use strict";
// Rank the methods on some of the systems. An entry has the keys of the command's `ranking`.

function rankingOf(systems, metric, withoutDoubtful) {
  const chosen = new Set(systems);
  const points = RUN.points.filter((point) => chosen.has(point.system) && !(withoutDoubtful && point.doubtful));
  const field = fieldOf(points);
  const entries = entriesOf(field, metric);
  const ranked = entries.filter((entry) => entry.rank);
  const [draws, ties] = [resampledScores(ranked.map((entry) => entry.rows), metric), tiesOf(ranked, metric)];
  entries.forEach((entry, index) => {
    const own = draws?.[index];
    entry.interval = own ? intervalOf(own) : null;
    entry.rank_interval = own ? rankInterval(own, draws) : null;
    entry.unresolved = ties[index] ?? [];
    entry.core_seconds = mean(entry.rows.map((row) => row.cost).filter(Boolean));
    if (RUN.customary) entry.customary = customaryScores(entry.rows, field.points);
  });
  return { systems, points, metric, withoutDoubtful, field, entries, ranked, recommendation: recommendationOf(entries, field, metric) };
}
