// The model, its values and its settings as they stand on the page.

import { subjectOf } from "./analyses.js";
import { element, fillSelect, find } from "./dom.js";
import { Editor } from "./editor.js";
import { area, group, number, solver } from "./fields.js";
import { sameEquations, toText } from "./notation.js";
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
  #picker = find("#model");
  #presets = find("#preset");
  #entries;
  #entry;
  #settings;
  #isTyped = false;
  #changed;

  /** `changed` is told whether the model is another one altogether. */
  constructor(entries, changed) {
    this.#entries = new Map(entries.map((entry) => [entry.id, entry]));
    this.#changed = (isAnotherModel) => {
      this.#keepDraft();
      changed(isAnotherModel);
    };
    find("#draft").onclick = () => {
      this.#openDraft();
      find("#text").focus();
    };
    this.editor = new Editor(() => this.#edited());
    fillSelect(this.#picker, [...entries.map(({ id, title }) => [id, `${id}: ${title}`]), [OWN, "Your own equations"]]);
    this.#picker.onchange = () => this.#pick(this.#picker.value);
    this.#presets.onchange = () => this.load({ model: this.#entry.id, preset: this.#presets.value });
    find("#settings").oninput = () => this.#changed(false);
    find("#settings").onsubmit = (event) => event.preventDefault();
  }

  get subject() {
    return subjectOf(this.editor.parsed.model, this.#isCatalogued ? this.#entry : null);
  }

  get #isCatalogued() {
    return Boolean(this.#entry) && sameEquations(this.editor.parsed.model, this.#entry.model);
  }

  load(request, text = null) {
    this.#isTyped = text !== null;
    const entry = (this.#entry = this.#entries.get(request.model));
    const model = entry?.model ?? request.model;
    const preset = request.preset ?? entry?.default_preset;
    const parameters = { ...model.parameters, ...entry?.presets[preset].parameters, ...request.parameters };
    this.editor.text = text ?? toText({ ...model, parameters, initial: { ...model.initial, ...request.initial } });
    fillSelect(this.#presets, Object.keys(entry?.presets ?? {}), preset);
    this.#showSettings({ time: entry?.time, ...request });
    this.#showModel();
    this.#changed(true);
  }

  /** Throws where the page itself can tell that something is wrong. */
  read() {
    const { model, mistakes } = this.editor.parsed;
    if (mistakes.length) throw new Error("The equations have a mistake, which is marked below.");
    const { end, points, ...settings } = this.#settings.read();
    const { parameters, initial } = model;
    const chosen = this.#isCatalogued
      ? { model: this.#entry.id, preset: this.#presets.value, parameters, initial }
      : { model };
    return { ...chosen, time: { end, points }, ...settings };
  }

  #pick(id) {
    if (id !== OWN) this.load({ model: id });
    else if (localStorage.getItem(DRAFT)) this.#openDraft();
    else this.load(STARTER);
  }

  #openDraft() {
    const { text, end } = JSON.parse(localStorage.getItem(DRAFT));
    this.load({ ...STARTER, time: { end } }, text);
  }

  #keepDraft() {
    const [text, end] = [find("#text").value, find("#settings input").valueAsNumber || STARTER.time.end];
    if (this.#isTyped && !this.#isCatalogued) localStorage.setItem(DRAFT, JSON.stringify({ text, end }));
    find("#draft").hidden = (JSON.parse(localStorage.getItem(DRAFT))?.text ?? text) === text;
  }

  #edited() {
    this.#isTyped = true;
    this.#showModel();
    this.#changed(false);
  }

  #showModel() {
    const entry = this.#isCatalogued ? this.#entry : null;
    const { model } = this.editor.parsed;
    this.#picker.value = entry?.id ?? OWN;
    find("#preset-field").hidden = !entry || this.#presets.length < 2;
    const moved = (pointer, value) => {
      this.editor.setValue(pointer, value);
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
      end: number("End time", time.end),
      points: number("Output times", time.points, "301"),
      solver: solver("Solver", options),
      interventions: area(
        "Interventions, as JSON",
        written,
        `[{"from": 10, "until": 20, "scale": {"${Object.keys(this.editor.parsed.model.parameters)[0] ?? "beta"}": 0.5}}]`,
        readJson,
      ),
    });
    find("#settings").replaceChildren(this.#settings.node);
  }
}

function readJson(text) {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`The interventions are not JSON: ${error.message}`);
  }
}
