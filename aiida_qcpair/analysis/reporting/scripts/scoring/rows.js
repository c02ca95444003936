"use strict";
// A benchmark's data as objects. The scripts of this folder repeat the package's plans/scoring, file for file, and
// tests/analysis/test_report_ranking.py holds the two to the same results. Energies are in kJ/mol.

const RUN = DATA.ranking;
const RULES = RUN.rules;
const SYSTEMS = new Map(RUN.systems.map((system) => [system.name, Object.assign(system, { points: [] })]));

RUN.points.forEach((point, number) => {
  Object.assign(point, { number, system: SYSTEMS.get(point.system) });
  point.system.points.push(point);
});

// A row is one method at one point. Its `notes` are its own, without the reference's.
for (const method of RUN.methods) {
  method.rows = RUN.points.map((point) => {
    const energy = method.energies[point.number];
    const error = energy == null || point.reference == null ? null : energy - point.reference;
    return { method, point, energy, error, cost: method.costs[point.number], notes: method.notes[point.number] ?? [] };
  });
}

/** The rows' systems, each with its place in the order of their names, which is the order of the random numbers. */
function placesOfSystems(rows) {
  const systems = sortedBy(distinct(rows.map((row) => row.point.system)), (system) => [system.order]);
  return new Map(systems.map((system, place) => [system, place]));
}
