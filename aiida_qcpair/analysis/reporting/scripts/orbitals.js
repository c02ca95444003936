"use strict";
// A donor orbital and its acceptor in three dimensions.

function drawPair(scene, data, pair) {
  const box = { x: [], y: [], z: [] };
  for (const z of data.axes[2]) for (const y of data.axes[1]) for (const x of data.axes[0]) {
    box.x.push(x);
    box.y.push(y);
    box.z.push(z);
  }
  const lobe = (values, sign, colour, opacity) => ({
    type: "isosurface", ...box, value: values.map((value) => sign * value),
    isomin: data.level + 0.5, isomax: data.level + 0.51, surface: { count: 1 },
    visible: values.some((value) => sign * value > data.level),
    caps: { x: { show: false }, y: { show: false }, z: { show: false } },
    colorscale: [[0, colour], [1, colour]], showscale: false, opacity, flatshading: false, hoverinfo: "skip",
    lighting: { ambient: 0.6, diffuse: 0.7, specular: 0.15, facenormalsepsilon: 0, vertexnormalsepsilon: 0 },
  });
  const along = (of) => ({ x: of(0), y: of(1), z: of(2) });
  const traces = [
    { type: "scatter3d", mode: "lines", line: { color: "#444", width: 7 }, hoverinfo: "skip",
      ...along((axis) => data.bonds.flatMap(([i, j]) => [data.positions[i][axis], data.positions[j][axis], null])) },
    { type: "scatter3d", mode: "markers+text", text: data.symbols, hoverinfo: "text", textfont: { size: 14, color: "black" },
      marker: { color: data.colours, size: data.symbols.map((symbol) => (symbol === "H" ? 11 : 18)), opacity: 1, line: { color: "#333", width: 2 } },
      ...along((axis) => data.positions.map((position) => position[axis])) },
    lobe(pair.donor, 1, "#0072b2", 0.75), lobe(pair.donor, -1, "#d55e00", 0.75),
    lobe(pair.acceptor, 1, "#56b4e9", 0.25), lobe(pair.acceptor, -1, "#e69f00", 0.25),
  ];
  // Look along the box's thinnest direction, where least is hidden.
  const sizes = data.axes.map((axis) => axis.length);
  const eye = along((axis) => (axis === sizes.indexOf(Math.min(...sizes)) ? 1.15 : 0.15));
  const hidden = { visible: false };
  const layout = {
    margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, uirevision: true,
    scene: { aspectmode: "data", xaxis: hidden, yaxis: hidden, zaxis: hidden, camera: { eye }, dragmode: "orbit" },
  };
  return Plotly.react(scene, traces, layout, { ...CHART_CONFIG, responsive: true });
}

function orbitalViews() {
  return all(".orbitals").map((place) => {
    const data = JSON.parse(one("script", place).textContent);
    const choice = one("select", place);
    const draw = () => drawPair(plotOf(one(".scene", place)), data, data.pairs[choice.selectedIndex])
      .then(() => (place.dataset.drawn = choice.selectedIndex));
    choice.addEventListener("change", draw);
    return { place, draw };
  });
}
