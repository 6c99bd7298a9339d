// One run's result on the page: its warnings, picture, error and findings, and the ways to take it away.

import { get } from "./api.js";
import { drawChart } from "./chart.js";
import { button, element, fillSelect } from "./dom.js";
import { group, number, text } from "./fields.js";
import { findings } from "./findings.js";
import { copy, curl, download, link } from "./sharing.js";

// The service's advice is about JSON. This says where on the page the same goes.
const TIPS = [
  [/R0 needs new_infections/, "Here, add a line for each to the equations, as in: new_infections I = beta*S*I"],
  [/"columns"|data\.columns/, "Here, that is the question “What does the column count?” of Fit to data."],
  [/"where"/, "Here, those are the fields “Only rows where” and “Add up the rows of each time”."],
  [/Raise time\.end to find it/, "Here, raise “Rows to forecast”."],
  [/"omit_impossible"/, "Here, tick “Leave out impossible rows”."],
  [/^analysis\.(estimate|ranges|controls): this is empty/, "Tick at least one name."],
];
const withoutPath = (message) => message.replaceAll(/^analysis\.(kind: )?/gm, "");
const withTip = (message) =>
  [withoutPath(message), ...TIPS.filter(([pattern]) => pattern.test(message)).map(([, tip]) => tip)].join(" ");

const part = (tag, className, properties = {}) => element(tag, { className, ...properties });

export class Report {
  run = null;
  baseline = null;
  /** Gives further things to do with a result. */
  offers = () => [];
  #hidden = new Set(); // labels that were clicked away in the legend
  #lettering = group({
    title: text("Title"),
    xlabel: text("Horizontal label"),
    ylabel: text("Vertical label"),
    width: number("Width in inches", undefined, "7"),
  });
  #asked = 0;
  #shown = 0;
  #chart = null;
  #problem = part("p", "problem", { role: "alert" });
  #title = part("h3", "", { hidden: true });
  #warnings = part("ul", "warnings", { "aria-live": "polite" });
  #legend = part("div", "legend");
  #panels = part("div", "panels");
  #notes = part("p", "quiet");
  #findings = part("div", "");
  #copied = part("div", "quiet", { role: "status" });
  #show = element("select", { "aria-label": "Show" });
  #against = element("select", { "aria-label": "Against" });
  #log = element("input", { type: "checkbox" });
  #body;

  /** `shared` hears of a run whose link has been copied. */
  constructor(section, shared = () => {}) {
    const controls = [
      element("label", {}, "Show ", this.#show),
      element("label", {}, "Against ", this.#against),
      element("label", {}, this.#log, " Log scale"),
    ];
    const view = element(
      "div",
      { className: "row", onchange: () => (this.#hidden.clear(), this.showAgain()) },
      controls,
    );
    const save = (format) =>
      download(this.run, format, this.#printed()).catch((error) =>
        this.#copied.replaceChildren(element("p", { className: "problem" }, error.message)),
      );
    const actions = element(
      "div",
      { className: "row" },
      "Download",
      ["csv", "json", "svg", "png", "pdf"].map((format) => button(format.toUpperCase(), () => save(format))),
      button("Copy as curl", () => copy(curl(this.run), this.#copied)),
      button("Copy link", () => (shared(this.run), copy(link(this.run), this.#copied))),
    );
    const lettering = element(
      "details",
      { className: "quiet" },
      element("summary", {}, "Title, labels and width of a download"),
      this.#lettering.node,
    );
    const top = element("div", { className: "row" }, this.#legend, view);
    const parts = [
      this.#title,
      this.#warnings,
      top,
      this.#panels,
      this.#notes,
      this.#findings,
      actions,
      lettering,
      this.#copied,
    ];
    this.#body = element("div", { className: "report", hidden: true }, parts);
    section.append(this.#problem, this.#body);
    new ResizeObserver(() => this.#chart && this.#paint()).observe(section);
  }

  /** Of two calls that overlap, the later one wins, whichever is answered first. */
  async show(run, title = "") {
    if (run.status !== "succeeded") return this.fail(run.error?.detail ?? `The run was ${run.status}.`);
    const turn = ++this.#asked;
    try {
      const [own, result] = await Promise.all([this.#chartOf(run), run.result ?? outline(run)]);
      const [chart, compared] = (await this.baseline?.compared(own, run, String(this.#view()))) ?? [own, []];
      if (turn < this.#shown) return;
      [this.#shown, this.run, this.#chart] = [turn, run, chart];
      Object.assign(this.#title, { textContent: title, hidden: !title });
      await this.#draw(chart, [
        ...compared,
        ...this.offers(run, result),
        ...(result ? findings(result, run.request) : []),
      ]);
    } catch (error) {
      if (turn === this.#asked) this.fail(error.message);
    }
  }

  showAgain() {
    return this.run && this.show(this.run, this.#title.textContent);
  }

  /** An earlier picture stays in its place, faded, so that nobody takes it for the answer. */
  fail(message, className = "problem") {
    this.#shown = ++this.#asked;
    Object.assign(this.#problem, { textContent: withTip(message), className });
    this.#body.classList.add("outdated");
    this.#body.inert = true;
  }

  wait(message = "") {
    this.fail(message, "quiet");
  }

  /** What `resetView` takes to show the same curves again. */
  get state() {
    return { show: this.#show.value, against: this.#against.value, log: this.#log.checked, hidden: [...this.#hidden] };
  }

  resetView({ show = "", against = "", log = false, hidden = [] } = {}) {
    const choose = (select, value) => (value ? fillSelect(select, [value], value) : (select.value = ""));
    choose(this.#show, show);
    choose(this.#against, against);
    this.#log.checked = log;
    this.#hidden.clear();
    hidden.forEach((label) => this.#hidden.add(label));
  }

  /** A download shows the curves that the page does, where `show` can name them. */
  #printed() {
    const view = this.#view();
    const lines = this.#chart.panels[0].marks.filter(({ type, label }) => type === "line" && !this.#hidden.has(label));
    const labels = [...new Set(lines.map(({ label }) => label))];
    if (this.#hidden.size && labels.every((label) => this.#chart.choices.includes(label))) view.set("show", labels);
    for (const [key, value] of Object.entries(this.#lettering.read())) if (value !== undefined) view.set(key, value);
    return view;
  }

  #paint() {
    return drawChart(this.#panels, this.#legend, this.#chart.panels, this.#hidden);
  }

  #view() {
    const [shown, against] = [this.#show.value, this.#against.value];
    const others = (this.#chart?.phase_choices ?? [shown]).filter((name) => name !== against);
    const phase = against && others.length ? `${against},${others.includes(shown) ? shown : others[0]}` : "";
    if (phase) this.#show.value = phase.slice(against.length + 1);
    return new URLSearchParams({
      ...(phase ? { phase } : shown && { show: shown }),
      ...(this.#log.checked && { log: true }),
    });
  }

  async #chartOf(run) {
    const view = this.#view();
    return get(`v1/runs/${run.id}/plot.json?${view}`).catch((error) => {
      if (error.status !== 422 || !String(view)) throw error;
      this.resetView(); // the new run has no such series
      return this.#chartOf(run);
    });
  }

  #draw(chart, tables) {
    this.#problem.textContent = "";
    this.#body.classList.remove("outdated");
    this.#body.hidden = this.#body.inert = false;
    const warning = ({ code, detail }) =>
      element("li", { className: "warning" }, element("strong", {}, `${code}: `), withTip(detail));
    this.#warnings.replaceChildren(...chart.warnings.map(warning));
    this.#notes.textContent = [chart.accuracy, ...chart.notes].join(" ").trim();
    this.#findings.replaceChildren(...tables);
    this.#copied.replaceChildren();
    const isSimulation = this.run.request.analysis.kind === "simulate";
    const isGroup = (name) => chart.choices.some((other) => other.startsWith(`${name}[`));
    const offered = (name) => [name, isGroup(name) ? `${name}, each group` : name];
    fillSelect(
      this.#show,
      [["", isSimulation ? "all states" : "the main results"], ...chart.choices.map(offered)],
      this.#show.value,
    );
    fillSelect(this.#against, [["", "time"], ...chart.phase_choices], this.#against.value);
    this.#against.parentNode.hidden = chart.phase_choices.length < 2;
    this.#log.parentNode.hidden = ["sensitivity", "stability"].includes(this.run.request.analysis.kind);
    return this.#paint();
  }
}

/** Of a result that is too large to come with its run. A sweep comes without its columns. */
function outline({ id, request: { analysis } }) {
  if (analysis.kind === "sweep") return get(`v1/runs/${id}/result?limit=0`);
  return analysis.kind === "fit" ? get(`v1/runs/${id}/result`) : null;
}
