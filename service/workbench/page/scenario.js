// The model, its values and its settings as they stand on the page.

import { subjectOf } from "./analyses.js";
import { element, fillSelect, find } from "./dom.js";
import { Editor, validate } from "./editor.js";
import { area, group, number, solver } from "./fields.js";
import { showSliders } from "./sliders.js";

const OWN = "";
const DRAFT = "lagwave-draft"; // the last model that was typed, which neither a reload nor another model may lose
const STARTER = {
  model: {
    equations: { S: "-beta*S*I/N", I: "beta*S(t - tau)*I(t - tau)/N - gamma*I", R: "gamma*I" },
    parameters: { beta: 0.5, gamma: 0.2, tau: 2, N: 1000 },
    initial: { S: 990, I: 10, R: 0 },
    history: { I: 0 },
    new_infections: { I: "beta*S(t - tau)*I(t - tau)/N" },
  },
  time: { end: 100 },
};

export class ScenarioForm {
  /** Until the service has read the last text. */
  settled = Promise.resolve();
  #picker = find("#model");
  #presets = find("#preset");
  #entries;
  #entry;
  #settings;
  #isTyped = false;
  #loads = 0;
  #changed;
  #busy;

  /** `changed` is told whether the model is another one altogether, and `busy` of work that will end in a change. */
  constructor(entries, changed, busy) {
    this.#busy = (work) => (this.settled = busy(work));
    this.#entries = new Map(entries.map((entry) => [entry.id, entry]));
    this.#changed = (isAnotherModel) => {
      this.#keepDraft();
      changed(isAnotherModel);
    };
    find("#draft").onclick = () => {
      this.#openDraft();
      find("#text").focus();
    };
    this.editor = new Editor((reading) => this.#busy(this.#edited(reading)));
    fillSelect(this.#picker, [...entries.map(({ id, title }) => [id, `${id}: ${title}`]), [OWN, "Your own equations"]]);
    this.#picker.onchange = () => this.#pick(this.#picker.value);
    this.#presets.onchange = () => this.load({ model: this.#entry.id, preset: this.#presets.value });
    find("#settings").oninput = () => this.#changed(false);
    find("#settings").onsubmit = (event) => event.preventDefault();
  }

  get subject() {
    return subjectOf(this.editor, this.#isCatalogued ? this.#entry : null);
  }

  get #isCatalogued() {
    return Boolean(this.#entry) && this.editor.isRead && outline(this.editor.model) === outline(this.#entry.model);
  }

  load(request, text = null) {
    return this.#busy(this.#load(request, text, ++this.#loads));
  }

  async #load(request, typed, turn) {
    const { model, preset, parameters, initial, interventions, time } = request;
    const asked = { model, preset, parameters, initial, interventions, ...(time?.start && { time }) };
    const text = typed ?? (await validate(asked)).text;
    if (turn !== this.#loads) return;
    const entry = (this.#entry = this.#entries.get(model));
    this.#isTyped = typed !== null;
    fillSelect(this.#presets, Object.keys(entry?.presets ?? {}), preset ?? entry?.default_preset);
    const isStill = await this.editor.show(text);
    if (turn !== this.#loads) return;
    this.#showSettings({ time: entry?.time, ...request });
    if (isStill) this.#showModel();
    this.#changed(true);
  }

  /** Throws where the page itself can tell that something is wrong. */
  read() {
    const { start, end, points, ...settings } = this.#settings.read();
    const { parameters, initial } = this.editor.model;
    const chosen = this.#isCatalogued
      ? { model: this.#entry.id, preset: this.#presets.value, parameters, initial }
      : { model: { text: this.editor.text } };
    return { ...chosen, time: { start, end, points }, ...settings };
  }

  #pick(id) {
    if (id !== OWN) this.load({ model: id });
    else if (localStorage.getItem(DRAFT)) this.#openDraft();
    else this.load(STARTER);
  }

  #openDraft() {
    const { text, start, end } = JSON.parse(localStorage.getItem(DRAFT));
    this.load({ time: { start, end } }, text);
  }

  #keepDraft() {
    const [start, end] = [...find("#settings").elements].map((input) => input.valueAsNumber || undefined);
    const { text } = this.editor;
    if (this.#isTyped && !this.#isCatalogued) localStorage.setItem(DRAFT, JSON.stringify({ text, start, end }));
    find("#draft").hidden = (JSON.parse(localStorage.getItem(DRAFT))?.text ?? text) === text;
  }

  async #edited(reading) {
    this.#isTyped = true;
    if (!(await reading)) return;
    this.#showModel();
    this.#changed(false);
  }

  #showModel() {
    const entry = this.#isCatalogued ? this.#entry : null;
    const { model } = this.editor;
    this.#picker.value = entry?.id ?? OWN;
    find("#preset-field").hidden = !entry || this.#presets.length < 2;
    const moved = (section, name, value) => {
      this.editor.setValue(section, name, value);
      this.#changed(false);
    };
    // An edited model keeps the meanings of its names, but is no longer held to their ranges.
    const about = entry ?? { meanings: this.#entry?.meanings };
    for (const section of ["parameters", "initial"])
      showSliders(find(`#${section}`), section, model[section], about, moved);
    const meanings = Object.entries(entry?.meanings ?? {}).filter(([name]) => !(name in model.parameters));
    const names = element(
      "p",
      {},
      meanings.flatMap(([name, meaning]) => [element("strong", {}, name), `: ${meaning}. `]),
    );
    const source =
      entry &&
      element(
        "details",
        {},
        element("summary", {}, "Source"),
        element("p", {}, entry.citation),
        element("p", {}, entry.notes),
      );
    find("#about").replaceChildren(...(entry ? [names, source] : []));
  }

  #showSettings({ time, solver: options, interventions }) {
    const written = interventions?.length ? JSON.stringify(interventions) : "";
    this.#settings = group({
      start: number("Start time", time.start, "0"),
      end: number("End time", time.end),
      points: number("Output times", time.points, "301"),
      solver: solver("Solver", options),
      interventions: area(
        "Interventions, as JSON",
        written,
        `[{"from": 10, "until": 20, "scale": {"${Object.keys(this.editor.model.parameters)[0] ?? "beta"}": 0.5}}]`,
        readJson,
      ),
    });
    find("#settings").replaceChildren(this.#settings.node);
  }
}

/** A model less its values, and with its numbers as text, which is the same for both ways of writing them. */
function outline({ parameters, initial, ...structure }) {
  const groups = new Set(Object.keys(parameters).map((name) => name.split("[")[0]));
  return JSON.stringify([structure, [...groups]], (_, value) => (typeof value === "number" ? String(value) : value));
}

function readJson(text) {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`The interventions are not JSON: ${error.message}`);
  }
}
