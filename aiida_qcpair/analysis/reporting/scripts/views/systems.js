"use strict";
// All the systems that the filters keep: a line for each, the map of the errors, and every energy.

const MAP_CELL = 13; // The least width of a column, in pixels
const MOST_NAMED_ROWS = 150;

const systemColumn = {
  title: "system",
  text: true,
  show: (name) => element("button", { type: "button", className: "link", onclick: () => goToSystem(SYSTEMS.get(name)) }, name),
};

function systemsTable() {
  const energy = (title, more) => ({ title: `${title} (kJ/mol)`, digits: 2, ...more });
  const names = (...titles) => titles.map((title) => ({ title, text: true }));
  return {
    columns: [
      systemColumn,
      energy("reference", { marked: true }),
      energy("uncertainty"),
      ...names("best method"),
      energy("its MAE"),
      ...names("worst method"),
      energy("the worst's MAE"),
      ...names("category", "shell"),
    ],
    rows: shown.systems.map((system) => {
      const [point, ranked] = [mainPoint(system), standingsOn(system).filter((entry) => entry.rank)];
      const ends = [ranked[0], ranked.at(-1)].flatMap((entry) => [entry?.method.name, entry?.mae]);
      const general = notesOnSystem(system).filter((number) => !DATA.notes[number].methods.length);
      return [system.name, point?.reference, point?.errorBar, ...ends, system.category, shellOf(system), [...(point?.notes ?? []), ...general]];
    }),
  };
}

function errorMap(width) {
  const bySystem = [...Map.groupBy(shown.points.filter(isAtMinimum), (point) => point.system)];
  const scored = shown.entries.filter((entry) => entry.n);
  if (!bySystem.length || !scored.length) return null;
  const methods = partThatFits(one("#map-part"), scored, (width - 130) / MAP_CELL).map((entry) => entry.method);
  const cells = bySystem.map(([system, points], y) =>
    methods.map((method, x) => {
      const rows = points.map((point) => method.rows[point.number]).filter((row) => row.error != null);
      const [error, notes] = [mean(rows.map((row) => row.error)), notesOf(rows.flatMap((row) => [...row.notes, ...row.point.notes]))];
      const text = hoverLines(`${method.name} on ${system.name}`, error == null ? "no energy" : `${fixed(error)} kJ/mol`, ...distinct(notes.map((note) => note.title)));
      return { x, y, error, text, isDoubtful: notesOf(rows.flatMap((row) => row.notes))[0]?.severity === "doubt" };
    }),
  );
  const [errors, texts] = ["error", "text"].map((key) => cells.map((row) => row.map((cell) => cell[key])));
  const doubtful = cells.flat().filter((cell) => cell.isDoubtful);
  const dots = { x: doubtful.map((cell) => cell.x), y: doubtful.map((cell) => cell.y), mode: "markers", hoverinfo: "skip" };
  const names = bySystem.map(([system]) => system.name);
  const layout = {
    width: Math.min(width, 340 + 40 * methods.length),
    height: 220 + 14 * Math.min(names.length, MOST_NAMED_ROWS),
    plot_bgcolor: "#999",
    showlegend: false,
    xaxis: namedAxis(methods.map((method) => method.name), { side: "top", tickangle: -90, showgrid: false, range: [-0.5, methods.length - 0.5] }),
    yaxis: rowsAxis(names, { showgrid: false, showticklabels: names.length <= MOST_NAMED_ROWS }),
  };
  const traces = [
    heatMap(errors, texts, { title: "method − reference (kJ/mol)", isSigned: true, width: layout.width }),
    { ...dots, marker: { size: 4, color: "black", line: { color: "white", width: 0.7 } } },
  ];
  return { traces, layout, onClick: ({ y }) => goToSystem(bySystem[y][0]) };
}

function energiesTable() {
  const chosen = new Set(shown.systems);
  const rows = RUN.points.filter((point) => chosen.has(point.system)).flatMap((point) => RUN.methods.map((method) => method.rows[point.number]));
  return {
    columns: [
      systemColumn,
      { title: "method", text: true },
      { title: "energy (kJ/mol)", digits: 2, marked: true },
      { title: "reference (kJ/mol)", digits: 2 },
      { title: "error (kJ/mol)", digits: 2, style: "main" },
      { title: "kind", text: true },
      { title: "guest" },
      { title: RUN.scaleLabel, digits: 2 },
      { title: "r (Å)", digits: 3 },
    ],
    rows: rows.map(({ point, method, energy, error, notes }) => [
      point.system.name, method.name, energy, point.reference, error, point.kind, point.guest, point.scale, point.distance, [...notes, ...point.notes],
    ]),
  };
}

function systemsViews() {
  const map = chartView("errors", errorMap);
  one("#map-part").addEventListener("change", () => redraw([map]));
  return [tableView("systems", systemsTable), map, tableView("energies", energiesTable)];
}
