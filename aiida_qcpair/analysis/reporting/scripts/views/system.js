"use strict";
// One system: its reference, the curves of any methods, and every method's errors on it.

const CURVES_BY_DEFAULT = 5;
const SYSTEM_CHOICE = one("#system-choice");
let viewsOfSystem;

const chosenSystem = () => RUN.systems[SYSTEM_CHOICE.selectedIndex];
const isAtMinimum = (point) => point.scale === 1;

/** The point whose reference is the system's binding energy: the adiabatic one at r_eq, or else the last vertical one. */
function mainPoint(system) {
  const known = system.points.filter((point) => isAtMinimum(point) && point.reference != null);
  return known.find((point) => point.kind === "adiabatic") ?? known.at(-1);
}

/** The methods' scores on one system, with the least mean absolute error first. Those that lack a point come last. */
function standingsOn(system) {
  return entriesOf(fieldOf(system.points.filter((point) => !(shown.withoutDoubtful && point.doubtful))), "mae");
}

const notesOnSystem = (system) => DATA.runNotes.filter((number) => DATA.notes[number].system === system.name);
const pointName = (point) => `${point.kind}${point.guest ? ` ${point.guest}` : ""}${isAtMinimum(point) ? "" : ` at ${RUN.scaleLabel} ${point.scale}`}`;

function showSummary() {
  const system = chosenSystem();
  const [point, ranked] = [mainPoint(system), standingsOn(system).filter((entry) => entry.rank)];
  const text = element("p", {}, element("strong", {}, system.name), point ? ` has the ${point.kind} reference ` : " has no reference. ");
  if (point) {
    const bar = point.errorBar ? ` ± ${fixed(point.errorBar)}` : "";
    text.append(markOf(point.notes) ?? "", `${fixed(point.reference)}${bar} kJ/mol${point.distance ? ` at ${fixed(point.distance, 3)} Å` : ""}. `);
  }
  const about = (entry) => `${entry.method.name}, ${fixed(entry.mae)} kJ/mol off on average and ${fixed(entry.max_error)} at most`;
  if (ranked.length > 1) text.append(`On its ${counted(ranked[0].n, "point")} the best method is ${about(ranked[0])}. The worst is ${about(ranked.at(-1))}.`);
  if (shown.withoutDoubtful && system.points.some((each) => each.doubtful)) text.append(" Its doubtful points are drawn, but not scored.");
  one("#system-summary").replaceChildren(text, ...noteList(notesOnSystem(system)));
}

function systemTable() {
  const [system, ranks] = [chosenSystem(), new Map(shown.entries.map((entry) => [entry.method, entry.rank]))];
  const main = mainPoint(system) ?? system.points[0];
  return {
    columns: [
      { title: "method", text: true },
      { title: "MAE (kJ/mol)", digits: 2, style: "main", marked: true },
      { title: "largest error (kJ/mol)", digits: 2 },
      { title: `${main?.kind ?? ""} energy (kJ/mol)`, digits: 2 },
      { title: "its error (kJ/mol)", digits: 2 },
      { title: "points" },
      { title: "place in the ranking" },
    ],
    rows: standingsOn(system).map(({ method, mae, max_error, n }) => {
      const row = method.rows[main?.number];
      return [method.name, mae, max_error, row?.energy, row?.error, n, ranks.get(method), system.points.flatMap((point) => method.rows[point.number].notes)];
    }),
  };
}

function methodsToDraw() {
  const boxes = all("#curve-methods .chips input");
  if (one("#curve-best").checked) {
    const best = shown.entries.slice(0, CURVES_BY_DEFAULT).map((entry) => entry.method.name);
    for (const box of boxes) box.checked = best.includes(box.value);
  }
  const names = boxes.filter((box) => box.checked).map((box) => box.value);
  return shown.entries.map((entry) => entry.method).filter((method) => names.includes(method.name));
}

/** Along the curve if the system has one, and otherwise point by point. `key` is "energy" or "error". */
function curveChart(key, width) {
  const system = chosenSystem();
  const curve = sortedBy(system.points.filter((point) => point.kind === "adiabatic"), (point) => [point.distance]);
  const isCurve = curve.length > 1;
  const points = isCurve ? curve : system.points;
  const x = points.map((point, index) => (isCurve ? point.distance : index));
  const mode = isCurve ? "lines+markers" : "markers";
  const hover = (name, point, value, notes) => hoverLines(`${name}, ${pointName(point)}`, `${fixed(value)} kJ/mol`, ...notesOf(notes).map((note) => note.title));
  const methods = methodsToDraw();
  const traces = methods.map((method, index) => {
    const rows = points.map((point) => method.rows[point.number]);
    const hovertext = rows.map((row) => hover(method.name, row.point, row[key], row.notes));
    const aside = isCurve ? 0 : (0.5 * (index + 1)) / (methods.length + 1); // So that equal values do not hide each other.
    return { name: label(method.name), x: x.map((each) => each + aside), y: rows.map((row) => row[key]), mode, hovertext, marker: markerOf(index), line: { width: 1.5 } };
  });
  traces.unshift({
    name: "reference",
    x,
    y: points.map((point) => (point.reference == null ? null : key === "energy" ? point.reference : 0)),
    error_y: { array: points.map((point) => (key === "energy" ? point.errorBar : point.uncertainty) ?? 0), thickness: 1, width: 4 },
    hovertext: points.map((point) => hover("reference", point, point.reference, point.notes)),
    mode,
    marker: { color: "black", symbol: "star", size: 9 },
    line: { width: 2 },
  });
  const layout = {
    height: 380 + 20 * Math.ceil(traces.length / Math.floor(width / 170)),
    xaxis: isCurve ? axis("distance (Å)") : namedAxis(points.map(pointName), { range: [-0.3, points.length - 0.3] }),
    yaxis: axis(`${label(system.name)}: ${key === "energy" ? "energy" : "method − reference"} (kJ/mol)`),
  };
  return points.length ? { traces, layout } : null;
}

function chooseSystem(system) {
  one("#system-search").value = "";
  for (const option of SYSTEM_CHOICE.options) option.hidden = false;
  SYSTEM_CHOICE.selectedIndex = RUN.systems.indexOf(system);
  redraw(viewsOfSystem);
}

function goToSystem(system) {
  chooseSystem(system);
  location.hash = "system";
  one("#system").scrollIntoView();
}

function keepSystemWithinFilters() {
  if (shown.systems.length && !shown.systems.includes(chosenSystem())) chooseSystem(shown.systems[0]);
}

/** The search is among all the systems, whatever the filters keep. */
function searchSystems({ target }) {
  const text = target.value.trim().toLowerCase();
  const found = RUN.systems.filter((system) => system.name.toLowerCase().includes(text));
  RUN.systems.forEach((system, index) => (SYSTEM_CHOICE.options[index].hidden = !found.includes(system)));
  target.setCustomValidity(found.length ? "" : "No system has such a name.");
  if (!target.reportValidity()) return;
  const [nearest] = sortedBy(found, ({ name }) => [name.toLowerCase() !== text, !name.toLowerCase().startsWith(text)]);
  SYSTEM_CHOICE.selectedIndex = RUN.systems.indexOf(nearest);
  redraw(viewsOfSystem);
}

function systemViews() {
  SYSTEM_CHOICE.append(...RUN.systems.map((system) => new Option(system.name, system.name)));
  const names = sortedBy(RUN.methods.map((method) => method.name), (name) => [name.toLowerCase()]);
  one("#curve-methods .chips").append(...names.map((name) => chip(name, "curve")));
  const charts = [chartView("curve", (width) => curveChart("energy", width)), chartView("curve_errors", (width) => curveChart("error", width))];
  viewsOfSystem = [{ place: one("#system-summary"), draw: showSummary }, ...charts, tableView("system", systemTable)];
  one("#system-search").addEventListener("input", searchSystems);
  SYSTEM_CHOICE.addEventListener("change", () => redraw(viewsOfSystem));
  one("#curve-methods").addEventListener("input", ({ target }) => {
    if (target.name === "curve") one("#curve-best").checked = false;
    redraw(charts);
  });
  return viewsOfSystem;
}
