"use strict";
// What the figures that Plotly draws have in common.

// Okabe and Ito's colours, which are distinct with each kind of colour blindness. A marker goes with each.
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666"];
const MARKERS = ["circle", "square", "triangle-up", "diamond", "triangle-down", "cross", "x"];
const LINE_HEIGHT = 15; // Pixels for a row of a list
const LONGEST_LABEL = 22;
// Plotly's own bar of buttons is left out: one of them sends the chart to a server.
const CHART_CONFIG = { displayModeBar: false, showSendToCloud: false, typesetMath: false, showTips: false };

function markerOf(index) {
  const count = COLOURS.length;
  return { color: COLOURS[index % count], symbol: MARKERS[(index + Math.floor(index / count)) % count], size: 7 };
}

const label = (text) => escaped(text.length <= LONGEST_LABEL ? text : text.slice(0, LONGEST_LABEL - 1) + "…");
const hoverLines = (...lines) => lines.filter(Boolean).map(escaped).join("<br>");
const axis = (text, more = {}) => ({ title: { text, standoff: 8 }, automargin: true, gridcolor: "#ececec", zerolinecolor: "#999", ...more });

/** An axis with a name at each whole number. A name that looks like a number or a date would otherwise be read as one. */
function namedAxis(names, more = {}) {
  return axis("", { tickvals: names.map((_, index) => index), ticktext: names.map(label), tickfont: { size: 11 }, zeroline: false, ...more });
}

const rowsAxis = (names, more = {}) => namedAxis(names, { range: [names.length - 0.5, -0.5], ...more });

/** The element to draw in, which gets its buttons when it is first asked for. */
function plotOf(figure) {
  if (!one(".plot", figure)) {
    const plot = element("div", { className: "plot" });
    const saveAs = (format, scale) => async () =>
      saveAddress(await Plotly.toImage(plot, { format, scale, width: null, height: null }), `${figure.dataset.name}.${format}`);
    const png = { PNG: saveAs("png", 3) };
    figure.append(plot, saveButtons(figure.matches(".scene") ? png : { SVG: saveAs("svg", 1), ...png }));
  }
  return one(".plot", figure);
}

/** :param content: takes the width in pixels, and gives the `traces` and the `layout`, or null if there is nothing to draw. */
function chartView(name, content) {
  const place = one(`.chart[data-name="${name}"]`);
  function draw() {
    place.hidden = false;
    const width = place.clientWidth;
    const chart = content(width);
    place.hidden = !chart;
    if (!chart) return;
    const plot = plotOf(place);
    const layout = {
      width,
      height: 380,
      margin: { l: 10, r: 10, t: 10, b: 10 },
      font: { family: "system-ui, sans-serif", size: 12, color: "#1b1b1b" },
      legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
      hovermode: "closest",
      hoverlabel: { bgcolor: "white", align: "left" },
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // A finger must be able to scroll past.
      ...chart.layout,
    };
    Plotly.react(plot, chart.traces.map((trace) => ({ hoverinfo: "text", ...trace })), layout, CHART_CONFIG);
    plot.removeAllListeners("plotly_click");
    if (chart.onClick) plot.on("plotly_click", ({ points }) => chart.onClick(points[0]));
  }
  return { place, draw, followsWidth: true };
}

/** A map of `values` by row and column. Its colours go as asinh, so that they tell small values apart and span the largest. */
function heatMap(values, hovertext, { title, isSigned, width }) {
  const sizes = values.flat().filter((value) => value != null).map(Math.abs).sort((a, b) => a - b);
  const [unit, top] = [sizes[sizes.length >> 1] || 1, sizes.at(-1) || 1];
  const stretch = (value) => Math.asinh(value / unit);
  // Round values, from the largest down, as far as they keep apart along the bar.
  const round = [3, 2, 1, 0, -1, -2].flatMap((power) => [5, 2, 1].map((digit) => Number(`${digit}e${power}`)));
  const length = Math.min(width - 150, 420);
  const gap = (stretch(top) * (isSigned ? 2 : 1) * 36) / length;
  const ticks = round.reduce((kept, value) => {
    const fits = value <= top && stretch(value) > gap && (!kept.length || stretch(kept.at(-1)) - stretch(value) > gap);
    return fits ? [...kept, value] : kept;
  }, []);
  const marks = [0, ...ticks, ...(isSigned ? ticks.map((value) => -value) : [])];
  const colours = isSigned ? ["#053061", "#4393c3", "#ffffff", "#d6604d", "#67001f"] : ["#ffffff", "#cfe3f3", "#5ba3d6"];
  return {
    type: "heatmap",
    z: values.map((row) => row.map((value) => (value == null ? null : stretch(value)))),
    hovertext,
    zmin: isSigned ? -stretch(top) : 0,
    zmax: stretch(top),
    colorscale: colours.map((colour, index) => [index / (colours.length - 1), colour]),
    colorbar: {
      title: { text: title, side: "bottom" },
      tickvals: marks.map(stretch),
      ticktext: marks.map((value) => String(value).replace("-", "−")),
      tickangle: 0,
      orientation: "h", thickness: 12, lenmode: "pixels", len: length, y: 0, yanchor: "top",
    },
  };
}

/** Those of `items` that the selector in `place` asks for. It is shown only if they do not all fit. */
function partThatFits(place, items, room) {
  const size = Math.ceil(items.length / Math.ceil(items.length / Math.max(1, Math.floor(room))));
  const choice = one("select", place);
  const starts = items.map((_, index) => index).filter((index) => index % size === 0);
  const chosen = Math.min(Math.max(choice.selectedIndex, 0), starts.length - 1);
  choice.replaceChildren(...starts.map((start) => new Option(`${start + 1} to ${Math.min(start + size, items.length)}`)));
  choice.selectedIndex = chosen;
  place.hidden = starts.length < 2;
  return items.slice(starts[chosen], starts[chosen] + size);
}
