"use strict";
// What to use, and how wrong it will be, in the command's own sentences.

/** As Python rounds: a value exactly halfway goes to the even digit. */
function rounded(value) {
  const digits = value >= 0.95 ? 1 : 2;
  const isHalfway = (value * 2 ** (digits + 1)) % 2 === 1;
  return (isHalfway ? (2 * Math.round((value * 10 ** digits) / 2)) / 10 ** digits : value).toFixed(digits);
}

const say = (key, fields = {}) => RULES.sentences[key].replace(/\{(\w+)\}/g, (_, name) => fields[name]);

function rootMeanSquare(values) {
  const squares = values.filter((value) => value != null).map((value) => value * value);
  return squares.some(Boolean) ? Math.sqrt(mean(squares)) : null;
}

function fieldsOf(entry) {
  const worst = entry.rows.find((row) => Math.abs(row.error) === entry.max_error);
  return { method: entry.method.name, rank: entry.rank, typical: rounded(entry.mae), largest: rounded(entry.max_error), system: worst.point.system.name };
}

/** By class and then by measured time; by time alone if a method has no class. Of those about as cheap, the best. */
function cheaperSentence(entry, ranked) {
  if (!entry.unresolved.length) return null;
  const tied = [entry, ...ranked.filter((other) => entry.unresolved.includes(other.method.name))];
  const [classOf, timeOf] = [(each) => RULES.costClasses[each.method.rung] ?? -1, (each) => each.core_seconds || Infinity];
  const lowest = Math.min(...tied.map(classOf));
  const cheap = tied.filter((each) => lowest < 0 || classOf(each) === lowest);
  const limit = RULES.asCheap * Math.min(...cheap.map(timeOf));
  const [cheapest] = sortedBy(cheap.filter((each) => timeOf(each) <= limit), (each) => [each.rank]);
  return say(cheapest === entry ? "is_cheapest" : "cheapest", fieldsOf(cheapest));
}

function limitsParagraph(best, points, hasRivals) {
  const resolution = rootMeanSquare(points.map((point) => point.uncertainty));
  const relativity = rootMeanSquare(points.map((point) => point.missingRelativity)) ?? 0;
  const key = best.unresolved.length ? "tied" : hasRivals ? "resolved" : "resolution";
  const fields = { method: best.method.name, tied: listed(best.unresolved, RULES.mostNamed) };
  return [
    resolution ? say(key, { ...fields, resolution: rounded(resolution) }) : say("no_error_bars"),
    relativity >= RULES.notableRelativity && say("relativity", { size: rounded(relativity) }),
  ];
}

/** The paragraphs of the recommendation. */
function recommendationOf(entries, field, metric) {
  const ranked = entries.filter((entry) => entry.rank);
  if (!ranked.length) return [say("nothing")];
  const [best, points, hasRivals] = [ranked[0], [...field.points], ranked.length > 1];
  const systems = distinct(points.map((point) => point.system)).length;
  const size = { points: counted(points.length, "point"), systems: counted(systems, "system") };
  const picks = Object.entries(RULES.rungsOfPicks)
    .map(([key, rungs]) => [key, ranked.find((entry) => rungs.includes(entry.method.rung))])
    .filter(([, pick]) => pick && hasRivals);
  const level = best.method.basis ? say("in_basis", { method: best.method.name, basis: best.method.basis }) : best.method.name;
  const doubtful = points.filter((point) => point.doubtful).length;
  return [
    [
      say(hasRivals ? "best" : "only", { ...size, metric: RULES.metricNames[metric], method: level, errors: say("errors", fieldsOf(best)) }),
      ...picks.filter(([, pick]) => pick === best).map(([key]) => say(`also_${key}`)),
      cheaperSentence(best, ranked),
    ],
    ...picks.filter(([, pick]) => pick !== best).map(([key, pick]) => [say(key, fieldsOf(pick)), cheaperSentence(pick, ranked)]),
    limitsParagraph(best, points, hasRivals),
    [
      systems < RULES.fewestSystems && say("too_few", { ...size, fewest: RULES.fewestSystems }),
      doubtful && say("doubtful", { count: doubtful, total: points.length }),
      ...entries.filter((entry) => entry.place_on_own_points === 1).map((entry) => say("unranked", { method: entry.method.name, points: counted(entry.n, "point") })),
    ],
  ].map((sentences) => sentences.filter(Boolean).join(" ")).filter(Boolean);
}
