"use strict";
// 95 % intervals, from drawing whole systems at random with replacement. Every method gets the same draws.

const ENDS = [0.025, 0.975];

/** For each list of rows, its score in each draw; or null if there are too few systems. The lists have the same points. */
function resampledScores(lists, metric) {
  const places = placesOfSystems(lists[0] ?? []);
  const count = places.size;
  if (count < RULES.fewestSystems) return null;
  const uniform = uniformNumbers(DRAWS * count);
  const picks = new Int32Array(DRAWS * count).map((_, index) => uniform[index] * count);
  return lists.map((rows) => {
    const [values, weights] = [new Float64Array(count), new Float64Array(count)];
    for (const row of rows) {
      values[places.get(row.point.system)] += weightOf(row, metric) * summand(row, metric);
      weights[places.get(row.point.system)] += weightOf(row, metric);
    }
    return new Float64Array(DRAWS).map((_, draw) => {
      let total = 0, weight = 0;
      for (let index = draw * count; index < (draw + 1) * count; index++) {
        total += values[picks[index]];
        weight += weights[picks[index]];
      }
      return metric === "rmse" ? Math.sqrt(total / weight) : total / weight;
    });
  });
}

function intervalOf(values) {
  const sorted = values.slice().sort();
  return ENDS.map((end) => {
    const place = end * (sorted.length - 1);
    const below = Math.floor(place);
    return sorted[below] + (place - below) * (sorted[below + 1] - sorted[below]);
  });
}

/** Equal scores share the better rank. */
function rankInterval(own, everyones) {
  const ranks = new Int32Array(DRAWS).fill(1);
  for (const other of everyones) for (let draw = 0; draw < DRAWS; draw++) ranks[draw] += other[draw] < own[draw] ? 1 : 0;
  ranks.sort();
  return ENDS.map((end) => ranks[Math.round(end * (DRAWS - 1))]);
}
