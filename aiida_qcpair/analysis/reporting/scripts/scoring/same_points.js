"use strict";
// Only methods that have the same points are ranked. The others follow, each with its place on the points that it has.

/** All the points that any method has, if one method has them all; or else the common ones. */
function rankedPoints(own) {
  const sets = sortedBy([...own].filter(([, rows]) => rows.length), ([method, rows]) => [-rows.length, method.name])
    .map(([, rows]) => new Set(rows.map((row) => row.point)));
  let common = new Set(sets.flatMap((points) => [...points]));
  if (sets[0]?.size === common.size) return common;
  for (const points of sets) {
    const shared = [...common].filter((point) => points.has(point));
    if (!shared.length) break;
    common = new Set(shared);
  }
  return common;
}

/** `own` has each method's rows that can be scored, and `ranked` the ranked methods' rows at the ranked `points`. */
function fieldOf(candidates) {
  const possible = candidates.filter((point) => point.reference != null && point.regularizer != null);
  const own = new Map(RUN.methods.map((method) => [method, possible.map((point) => method.rows[point.number]).filter((row) => row.error != null)]));
  const points = rankedPoints(own);
  const atPoints = [...own].map(([method, rows]) => [method, rows.filter((row) => points.has(row.point))]);
  return { own, points, possible, ranked: new Map(atPoints.filter(([, rows]) => rows.length && rows.length === points.size)) };
}

/** A method's rank on its own points, among the methods that have them all. It is null if no other has. */
function placeOnOwnPoints(rows, metric) {
  const rivals = RUN.methods.map((method) => rows.map((row) => method.rows[row.point.number])).filter((own) => own.every((row) => row.error != null));
  const score = scoreOf(rows, metric);
  return rows.length && rivals.length > 1 ? 1 + rivals.filter((own) => scoreOf(own, metric) < score).length : null;
}

function entriesOf(field, metric) {
  const entries = [...field.own].map(([method, own]) => {
    const rows = field.ranked.get(method) ?? own;
    const place = field.ranked.has(method) ? null : placeOnOwnPoints(rows, metric);
    const complete = own.length > 0 && own.length === field.possible.length;
    return { method, rows, rank: null, complete, place_on_own_points: place, ...scoresOf(rows) };
  });
  const ranked = sortedBy(entries.filter((entry) => field.ranked.has(entry.method)), (entry) => [entry[metric], entry.method.name]);
  const following = sortedBy(
    entries.filter((entry) => !field.ranked.has(entry.method)),
    (entry) => [entry.n === 0, entry.place_on_own_points ?? Infinity, -entry.n, entry.method.name],
  );
  return [...ranked.map((entry, index) => ({ ...entry, rank: index + 1 })), ...following];
}
