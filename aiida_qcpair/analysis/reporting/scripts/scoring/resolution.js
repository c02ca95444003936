"use strict";
// Ties: the references are moved at random by their uncertainties, a curve's points together, and the methods are scored again.

const RARE = 0.025; // Two methods are told apart if they change places in no more than this share of the draws.

/** For each system, Box and Muller's normal number in each draw. The first draw moves nothing. */
function normalDraws(count) {
  const uniform = uniformNumbers(2 * DRAWS * count);
  const normal = (index) => Math.sqrt(-2 * Math.log(1 - uniform[index])) * Math.cos(2 * Math.PI * uniform[DRAWS * count + index]);
  return Array.from({ length: count }, (_, place) => new Float64Array(DRAWS + 1).map((_, draw) => (draw ? normal((draw - 1) * count + place) : 0)));
}

/** Proportional to the metric in each draw, or to its square. */
function movedScores(rows, metric, places, draws) {
  const totals = new Float64Array(DRAWS + 1);
  for (const row of rows) {
    const [error, size, moves] = [row.error, row.point.uncertainty ?? 0, draws[places.get(row.point.system)]];
    const factor = weightOf(row, metric) * summand({ point: row.point, error: 1 }, metric);
    if (metric === "rmse") for (let draw = 0; draw <= DRAWS; draw++) totals[draw] += (error - size * moves[draw]) ** 2;
    else for (let draw = 0; draw <= DRAWS; draw++) totals[draw] += factor * Math.abs(error - size * moves[draw]);
  }
  return totals;
}

function changesPlaces(first, second) {
  const order = Math.sign(first[0] - second[0]);
  let changes = 0;
  for (let draw = 1; draw <= DRAWS; draw++) changes += (first[draw] - second[draw]) * order > 0 ? 0 : 1;
  return changes / DRAWS > RARE;
}

/** For each of the ranked entries, the names of the others that it could change places with. */
function tiesOf(ranked, metric) {
  if (!ranked[0]?.rows.some((row) => row.point.uncertainty)) return ranked.map(() => []);
  const places = placesOfSystems(ranked[0].rows);
  const draws = normalDraws(places.size);
  const scores = ranked.map((entry) => movedScores(entry.rows, metric, places, draws));
  return scores.map((own) => ranked.filter((_, index) => scores[index] !== own && changesPlaces(own, scores[index])).map((entry) => entry.method.name));
}
