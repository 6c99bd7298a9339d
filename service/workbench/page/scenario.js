// The model, its values and its settings as they stand on the page.

import { described, heading, showAbout } from "./about.js";
import { subjectOf } from "./analyses.js";
import { fillSelect, find } from "./dom.js";
import { Editor, validate } from "./editor.js";
import { area, group, json, number, solver } from "./fields.js";
import { interventions, usualIntervention } from "./interventions.js";
import { showSliders } from "./sliders.js";
import { equationsShown } from "./typeset.js";

const OWN = "";
const DRAFT = "lagwave-draft"; // the last model that was typed, which neither a reload nor another model may lose
const USUAL_END = 100;
const STARTER = {
  model: {
    equations: { S: "-beta*S*I/N", I: "beta*S(t - tau)*I(t - tau)/N - gamma*I", R: "gamma*I" },
    parameters: { beta: 0.5, gamma: 0.2, tau: 2, N: 1000 },
    initial: { S: 990, I: 10, R: 0 },
    history: { I: 0 },
    new_infections: { I: "beta*S(t - tau)*I(t - tau)/N" },
  },
  time: { end: USUAL_END },
};

export class ScenarioForm {
  /** Until the service has read the last text. */
  settled = Promise.resolve();
  #picker = find("#model");
  #presets = find("#preset");
  #entries;
  #entry;
  #described; // what the SBML said that the text came from
  #settings;
  #interventions;
  #typeset = equationsShown();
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
    for (const form of [find("#settings"), find("#interventions form")]) {
      form.oninput = () => this.#changed(false);
      form.onsubmit = (event) => event.preventDefault();
    }
  }

  get subject() {
    return { ...subjectOf(this.editor, this.#isCatalogued ? this.#entry : null), time: () => this.#time };
  }

  get #time() {
    const [start, end, points] = [...find("#settings").elements].map((input) => input.valueAsNumber || undefined);
    return { start, end, points };
  }

  /** What `load` takes to bring all this back. A field that cannot be read yet is left out. */
  get state() {
    const attempt = (field) => {
      try {
        return field.read();
      } catch {
        return undefined;
      }
    };
    const { solver: options, tables } = attempt(this.#settings) ?? {};
    const request = { time: this.#time, solver: options, tables, interventions: attempt(this.#interventions) };
    const written = { text: this.editor.text, about: this.#described, isTyped: this.#isTyped };
    return [{ model: this.#entry?.id, preset: this.#presets.value || undefined, ...request }, written];
  }

  get #isCatalogued() {
    return Boolean(this.#entry) && this.editor.isRead && outline(this.editor.model) === outline(this.#entry.model);
  }

  /** `written` stands in for the request's model: a `text`, what is known `about` it, and whether it `isTyped`. */
  load(request, written = null) {
    return this.#busy(this.#load(request, written, ++this.#loads));
  }

  /** A model from a file. If the service refuses SBML, this throws and the page stays as it is. */
  async open(model) {
    await this.load({ time: { end: USUAL_END } }, "sbml" in model ? writtenOut(await validate(model)) : model);
  }

  async #load(request, written, turn) {
    const { model, preset, parameters, initial, time, analysis } = request;
    const asked = {
      model,
      preset,
      parameters,
      initial,
      interventions: request.interventions,
      ...(time?.start && { time }),
    };
    if (analysis?.kind === "control") asked.analysis = analysis; // only its costs may read some parameters
    const { text, about, isTyped = false } = written ?? writtenOut(await validate(asked));
    if (turn !== this.#loads) return;
    const entry = (this.#entry = this.#entries.get(model));
    [this.#isTyped, this.#described] = [isTyped, about];
    fillSelect(this.#presets, Object.keys(entry?.presets ?? {}), preset ?? entry?.default_preset);
    const isStill = await this.editor.show(text);
    if (turn !== this.#loads) return;
    this.#showSettings({ time: entry?.time, ...request });
    this.#showInterventions(request.interventions ?? []);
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
    return { ...chosen, time: { start, end, points }, ...settings, interventions: this.#interventions.read() };
  }

  #pick(id) {
    if (id !== OWN) this.load({ model: id });
    else if (localStorage.getItem(DRAFT)) this.#openDraft();
    else this.load(STARTER);
  }

  #openDraft() {
    const { text, start, end, about, interventions: own } = JSON.parse(localStorage.getItem(DRAFT));
    this.load({ time: { start, end }, interventions: own }, { text, about, isTyped: true });
  }

  #keepDraft() {
    const [{ time, interventions: own }, { text, about }] = this.state;
    const draft = { text, ...time, about, interventions: own };
    if (this.#isTyped && !this.#isCatalogued) localStorage.setItem(DRAFT, JSON.stringify(draft));
    find("#draft").hidden = (JSON.parse(localStorage.getItem(DRAFT))?.text ?? text) === text;
  }

  async #edited(reading) {
    this.#isTyped = true;
    if (!(await reading)) return;
    this.#showModel();
    try {
      this.#showInterventions(this.#interventions.read() ?? []); // with the names that the model has now
    } catch {
      // One is unfinished, and stays as it is.
    }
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
    // An edited model keeps the meanings of its names while it has all its states, but is not held to their ranges.
    const origin = this.#entry ?? this.#described;
    const states = origin?.states ?? Object.keys(origin?.model?.equations ?? {});
    const isKin = states.every((name) => Object.hasOwn(model.equations, name));
    const about = entry ?? { meanings: isKin ? origin?.meanings : undefined };
    for (const section of ["parameters", "initial"])
      showSliders(find(`#${section}`), section, model[section], about, moved);
    showAbout(entry ?? (isKin ? this.#described : undefined), model.parameters);
    if (this.editor.isRead) this.#typeset(model, this.editor.text);
  }

  #showInterventions(given) {
    this.#interventions = interventions(this.subject, given, () => usualIntervention(this.subject, this.#time));
    find("#interventions form").replaceChildren(this.#interventions.node);
  }

  #showSettings({ time, solver: options, tables }) {
    this.#settings = group({
      start: number("Start time", time.start, "0"),
      end: number("End time", time.end),
      points: number("Output times", time.points, "301"),
      solver: solver("Solver", options),
      ...(tables && { tables: area("Tables, as JSON", JSON.stringify(tables), "", json("tables")) }),
    });
    find("#settings").replaceChildren(this.#settings.node);
  }
}

function writtenOut(answer) {
  const about = answer.about && described(answer);
  return { text: (about ? heading(about) : "") + answer.text, about };
}

/** A model less its values, and with its numbers as text, which is the same for both ways of writing them. */
function outline({ parameters, initial, ...structure }) {
  const groups = new Set(Object.keys(parameters).map((name) => name.split("[")[0]));
  return JSON.stringify([structure, [...groups]], (_, value) => (typeof value === "number" ? String(value) : value));
}
