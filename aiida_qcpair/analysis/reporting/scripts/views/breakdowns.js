"use strict";
// The scores by group of points, and the pairs of functionals that differ by dispersion or by exact exchange.

const GROUP_CELL = 34; // The least width of a column, in pixels

function groupName({ by, group }) {
  return by === "point" && !Number.isNaN(Number(group)) ? `${RUN.scaleLabel} ${group}` : group + ({ shell: " shell", band: " binding" }[by] ?? "");
}

function breakdownMap(width) {
  const { ranked, metric } = shown;
  const entries = breakdownsOf(shown.field).filter((entry) => entry.method);
  if (!entries.length) return null;
  const groups = partThatFits(one("#group-part"), [...Map.groupBy(entries, (entry) => `${entry.by} ${entry.group}`).values()], (width - 130) / GROUP_CELL);
  const cells = ranked.map(({ method }) => groups.map((group) => group.find((entry) => entry.method === method.name)));
  const each = (of) => cells.map((row) => row.map(of));
  const texts = each((cell) => hoverLines(`${cell.method}, ${groupName(cell)}`, `${fixed(cell[metric])} ${unitOf(metric)} on ${counted(cell.n, "point")}`));
  const layout = {
    width: Math.min(width, 320 + 40 * groups.length),
    height: 220 + LINE_HEIGHT * ranked.length,
    xaxis: namedAxis(groups.map(([entry]) => groupName(entry)), { side: "top", tickangle: -90 }),
    yaxis: rowsAxis(ranked.map((entry) => entry.method.name)),
  };
  const map = heatMap(each((cell) => cell[metric]), texts, { title: scoreTitle(metric), isSigned: false, width: layout.width });
  const numbers = { text: each((cell) => fixed(cell[metric], cell[metric] < 100 ? 1 : 0)), texttemplate: "%{text}", textfont: { size: 10, color: "black" } };
  return { traces: [{ ...map, ...numbers }], layout };
}

function breakdownsTable() {
  const metrics = Object.keys(RULES.metricNames);
  return {
    columns: [...["method", "group", "by"].map((title) => ({ title, text: true })), { title: "points" }, ...metrics.map((key) => ({ title: scoreTitle(key), digits: 2 })), { title: "lacks points" }],
    rows: breakdownsOf(shown.field).map((entry) => [entry.method, groupName(entry), entry.by, entry.n, ...metrics.map((key) => entry[key]), entry.complete ? null : "yes", []]),
  };
}

function comparisonsTable() {
  return {
    columns: [
      ...["without", "with", "addition"].map((title) => ({ title, text: true })),
      { title: `change in ${scoreTitle(shown.metric)}`, digits: 2, style: "main" },
      { title: "95 % interval" },
      { title: "change in MSE (kJ/mol)", digits: 2 },
      { title: "points" },
    ],
    rows: comparisonsOf(shown.field, shown.metric).map((pair) => [pair.without, pair.with, pair.addition, pair.change, rangeText(pair.interval, 1), pair.mse_change, pair.n, []]),
  };
}

function breakdownViews() {
  const map = chartView("breakdowns", breakdownMap);
  one("#group-part").addEventListener("change", () => redraw([map]));
  return [map, tableView("breakdowns", breakdownsTable), ...(RUN.pairs.length ? [tableView("comparisons", comparisonsTable)] : [])];
}
