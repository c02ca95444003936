"use strict";
// Each method's score against its cost.

const COST_MARGIN = { l: 55, r: 10, t: 70, b: 50, autoexpand: false }; // Fixed, so that a point's pixel is known.
const COST_HEIGHT = 480;
const COST_FONT = { size: 11, family: "system-ui, sans-serif" };

/** Put each name beside its point where it covers no point and no other name. One that finds no room is left out. */
function placedNames(points, area) {
  const ruler = Object.assign(element("canvas").getContext("2d"), { font: `${COST_FONT.size}px ${COST_FONT.family}` });
  const taken = points.map(({ left, top }) => ({ left: left - 4, right: left + 4, top: top - 4, bottom: top + 4 }));
  const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  return points.flatMap((point) => {
    const [half, high] = [ruler.measureText(point.name).width / 2 + 2, 7];
    for (const [across, down] of [[0, 12], [half + 5, 0], [-half - 5, 0], [0, -12], [half, 12], [-half, 12], [half, -12], [-half, -12]]) {
      const [left, top] = [point.left + across, point.top + down];
      const box = { left: left - half, right: left + half, top: top - high, bottom: top + high };
      if (box.left < 0 || box.right > area.width || box.top < 0 || box.bottom > area.height || taken.some((other) => overlap(box, other))) continue;
      taken.push(box);
      return { x: point.x, y: point.y, xshift: across, yshift: -down, text: escaped(point.name), showarrow: false, borderpad: 0, font: COST_FONT };
    }
    return [];
  });
}

/** A logarithmic axis round these values, with room at its ends, and with ticks such as 20 and 50. */
function logAxis(title, values) {
  const logs = values.map(Math.log10);
  const range = [Math.min(...logs) - 0.15, Math.max(...logs) + 0.15];
  const digits = range[1] - range[0] > 3 ? [1] : range[1] - range[0] > 0.9 ? [1, 2, 5] : [1, 1.5, 2, 3, 5, 7];
  const ticks = Array.from({ length: 14 }, (_, index) => digits.map((digit) => Number(`${digit}e${index - 5}`)))
    .flat()
    .filter((tick) => range[0] < Math.log10(tick) && Math.log10(tick) < range[1]);
  return axis(title, { type: "log", range, automargin: false, tickvals: ticks, ticktext: ticks.map(String) });
}

function costChart(width) {
  const { metric } = shown;
  const entries = shown.ranked.filter((entry) => entry.core_seconds && entry[metric]);
  if (!entries.length) return null;
  const placeOf = (own) => ({ x: own.map((entry) => entry.core_seconds), y: own.map((entry) => entry[metric]) });
  const front = entries.filter((entry) => !entries.some((other) => other.core_seconds < entry.core_seconds && other[metric] < entry[metric]));
  const [xaxis, yaxis] = [logAxis("cost of one point (core seconds)", placeOf(entries).x), logAxis(scoreTitle(metric), placeOf(entries).y)];
  const area = { width: width - COST_MARGIN.l - COST_MARGIN.r, height: COST_HEIGHT - COST_MARGIN.t - COST_MARGIN.b };
  const share = (value, { range }) => (value - range[0]) / (range[1] - range[0]);
  const points = distinct([...front, ...entries]).map((entry) => {
    const [x, y] = [Math.log10(entry.core_seconds), Math.log10(entry[metric])];
    return { name: entry.method.name, x, y, left: area.width * share(x, xaxis), top: area.height * (1 - share(y, yaxis)) };
  });
  const line = { ...placeOf(front), mode: "lines", line: { color: "#ccc", width: 1 }, hoverinfo: "skip", showlegend: false };
  const layout = { height: COST_HEIGHT, margin: COST_MARGIN, xaxis, yaxis, annotations: placedNames(points, area) };
  return { traces: [line, ...tracesByRung(entries, placeOf)], layout };
}
