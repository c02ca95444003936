"use strict";
// The scores that published sets are reported by: GMTKN55's WTMADs in kcal/mol, and GSCDB's normalised error ratio.

const MEAN_ENERGY = 56.84; // kcal/mol, the mean over GMTKN55's subsets of their mean absolute references
const [SMALL_ENERGY, LARGE_ENERGY] = [7.5, 75]; // kcal/mol. WTMAD-1 weighs a subset below the first by 10, and above the second by 0.1.

/** :param points: the ranked ones. */
function customaryScores(rows, points) {
  const { kcal, standardErrors } = RUN.customary;
  const [standard, own] = [new Map(standardErrors), new Map(rows.map((row) => [row.point, Math.abs(row.error) / kcal]))];
  const terms = { wtmad2: [], wtmad1: [], ner: [] };
  for (const [category, subset] of Map.groupBy(points, (point) => point.system.category)) {
    const errors = subset.filter((point) => own.has(point)).map((point) => own.get(point));
    if (!errors.length) continue;
    const size = mean(subset.map((point) => Math.abs(point.reference))) / kcal;
    if (size) terms.wtmad2.push(...errors.map((error) => (MEAN_ENERGY / size) * error));
    terms.wtmad1.push((size < SMALL_ENERGY ? 10 : size > LARGE_ENERGY ? 0.1 : 1) * mean(errors));
    if (standard.has(category)) terms.ner.push((mean(errors) * kcal) / standard.get(category));
  }
  return Object.fromEntries(Object.keys(RUN.customary.titles).map((score) => [score, mean(terms[score])]));
}
