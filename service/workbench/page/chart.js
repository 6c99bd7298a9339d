// Draws the service's plot.json with Plotly.

import { element } from "./dom.js";

const CONFIG = { responsive: true, displayModeBar: false };
const DASHES = { solid: "", dash: "7 4", dot: "2 3" };
const SYMBOLS = { circle: "●", "triangle-up": "▲", "triangle-down": "▼", square: "■", diamond: "◆", x: "✖" };

/** Plotly reads tags in its labels. */
const plain = (text = "") => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** Marks whose labels are `hidden` are left out. A click in the legend changes that set. */
export async function drawChart(container, legend, panels, hidden) {
  while (container.children.length > panels.length) {
    Plotly.purge(container.lastChild);
    container.lastChild.remove();
  }
  while (container.children.length < panels.length) container.append(element("div", { role: "img" }));
  const labelled = panels.flatMap((panel) => panel.marks).filter((mark) => mark.label);
  const keys = [...new Map(labelled.filter((mark) => !mark.faint).map((mark) => [mark.label, mark])).values()];
  const draw = () => {
    // The dots on a line have its colour, and no label.
    const colours = keys.filter(({ type, label }) => type === "line" && hidden.has(label)).map((mark) => mark.colour);
    const isShown = ({ label, colour }) => (label ? !hidden.has(label) : !colours.includes(colour));
    const shown = panels.map((panel) => ({ ...panel, marks: panel.marks.filter(isShown) }));
    return Promise.all(shown.map((panel, index) => drawPanel(container.children[index], panel)));
  };
  const toggle = (mark) => {
    const node = element("button", { type: "button", "aria-pressed": !hidden.has(mark.label) }, key(mark));
    node.onclick = () => {
      if (!hidden.delete(mark.label)) hidden.add(mark.label);
      node.setAttribute("aria-pressed", !hidden.has(mark.label));
      draw();
    };
    return node;
  };
  legend.replaceChildren(...keys.map(toggle));
  await draw();
}

function drawPanel(node, panel) {
  const { title, x, y, marks } = panel;
  node.setAttribute("aria-label", `${title} ${y.label || "Values"} against ${x.label}`.trim());
  node.style.minHeight = `${4 + 1.4 * y.categories.length}rem`;
  const layout = {
    width: node.clientWidth,
    height: node.clientHeight,
    title: { text: plain(title), font: { size: 14 } },
    font: { family: "system-ui, sans-serif", color: "#1f2933" },
    margin: { t: title ? 34 : 14, r: 16, b: 44, l: 48 },
    showlegend: false,
    hovermode: "closest",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must be able to scroll
    xaxis: axis(x),
    yaxis: axis(y),
    shapes: marks.filter((mark) => mark.type === "rule" || mark.type === "span").map(shape),
  };
  return Plotly.react(
    node,
    marks.flatMap((mark) => TRACES[mark.type](mark, panel).map((trace) => raised(trace, mark, marks))),
    layout,
    CONFIG,
  );
}

/** Curves and points lie over bands, in whichever order they come. */
const raised = (trace, mark, marks) =>
  mark.type !== "band" && marks.some(({ type }) => type === "band") ? { ...trace, zorder: 1 } : trace;

function axis({ label, log, categories, ticks }) {
  const scale = categories.length
    ? { type: "category", autorange: "reversed", dtick: 1 }
    : { type: log ? "log" : "linear" };
  const lines = { gridcolor: "#eceff2", linecolor: "#8b96a1", showline: true, zeroline: false, ticks: "outside" };
  return {
    title: { text: plain(label), standoff: 8 },
    automargin: true,
    exponentformat: "power",
    ...(!log && { tickformat: ".10~g" }),
    hoverformat: ".6~g",
    ...lines,
    ...scale,
    ...(ticks && { tickvals: ticks.map(({ at }) => at), ticktext: ticks.map((tick) => plain(tick.label)) }),
  };
}

function shape({ type, axis: along = "x", at, start = at, stop = at, colour }) {
  const across = along === "x" ? "y" : "x";
  const ends = {
    [`${along}0`]: start,
    [`${along}1`]: stop,
    [`${across}0`]: 0,
    [`${across}1`]: 1,
    [`${across}ref`]: "paper",
  };
  const style =
    type === "span"
      ? { type: "rect", fillcolor: colour, opacity: 0.18, line: { width: 0 } }
      : { type: "line", line: { color: colour, width: 1 } };
  return { layer: "below", ...style, ...ends };
}

const scatter = ({ x, y, label, faint }, rest) => ({
  type: "scatter",
  x,
  y,
  name: plain(faint ? `${label ?? ""} in the baseline` : label),
  hoverinfo: label ? "x+y+name" : "x+y",
  ...rest,
});

const TRACES = {
  rule: () => [],
  span: () => [],
  line: (mark) => [
    ...(mark.opaque && mark.dash !== "solid"
      ? [scatter(mark, { mode: "lines", line: { color: "white", width: 2 }, hoverinfo: "skip" })]
      : []),
    scatter(mark, { mode: "lines", line: { color: mark.colour, dash: mark.dash, width: 2, simplify: false } }),
  ],
  points: (mark) => [
    scatter(mark, {
      mode: "markers+text",
      marker: { color: mark.colour, symbol: mark.symbol, size: mark.x.length < 200 ? 9 : 3 },
      text: mark.texts.map(plain),
      textposition: "top center",
      cliponaxis: false,
    }),
  ],
  band: (mark) => [
    scatter({ ...mark, y: mark.low }, { mode: "lines", line: { width: 0, color: mark.colour } }),
    scatter(
      { ...mark, y: mark.high },
      { mode: "lines", line: { width: 0, color: mark.colour }, fill: "tonexty", fillcolor: `${mark.colour}48` },
    ),
  ],
  area: (mark) => [
    scatter(mark, { mode: "none", fill: "toself", fillcolor: mark.colour, hoveron: "fills", hoverinfo: "name" }),
  ],
  bars: (mark, panel) => {
    const reach = (ends) => ends.map((end, index) => (end === null ? 0 : Math.abs(end - mark.x[index])));
    const intervals = {
      visible: mark.low.length > 0,
      array: reach(mark.high),
      arrayminus: reach(mark.low),
      symmetric: false,
    };
    const bars = { type: "bar", orientation: "h", y: panel.y.categories.map(plain), marker: { color: mark.colour } };
    return [scatter(mark, { ...bars, error_x: { ...intervals, color: "#222222", thickness: 1, width: 0 } })];
  },
  heat: ({ x, y, z, log, level }) => {
    const shades = log ? z.map((row) => row.map((value) => (value > 0 ? Math.log10(value) : null))) : z;
    const colorbar = { thickness: 12, outlinewidth: 0, tickformat: ".10~g", title: { text: log ? "log₁₀" : "" } };
    const hovertemplate = "%{x}, %{y}: %{customdata:.6~g}<extra></extra>";
    const heat = { type: "heatmap", x, y, z: shades, customdata: z, colorscale: "Viridis", colorbar, hovertemplate };
    const contours = { start: level, end: level, size: 1, coloring: "none" };
    const contour = { type: "contour", x, y, z, contours, line: { color: "white", width: 2 }, hoverinfo: "skip" };
    return level === undefined ? [heat] : [heat, contour];
  },
};

function key(mark) {
  if (mark.type === "points") {
    const symbol = element("span", { "aria-hidden": true }, `${SYMBOLS[mark.symbol]} `);
    symbol.style.color = mark.colour;
    return element("span", {}, symbol, mark.label);
  }
  const svg = (tag, attributes) => {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
    return node;
  };
  const stroke = {
    stroke: mark.colour,
    "stroke-width": { line: 3, rule: 1.5 }[mark.type] ?? 10,
    "stroke-dasharray": DASHES[mark.dash] ?? "",
  };
  const sample = svg("svg", { width: 24, height: 10, "aria-hidden": true });
  sample.append(svg("path", { d: "M0 5H24", opacity: ["band", "span"].includes(mark.type) ? 0.3 : 1, ...stroke }));
  return element("span", {}, sample, mark.label);
}
