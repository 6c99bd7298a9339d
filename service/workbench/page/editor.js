// The text of the model, with its mistakes marked in place. The service alone reads it.

import { post } from "./api.js";
import { button, element, find } from "./dom.js";

export const validate = (body) => post("v1/models/validate", body);

export class Editor {
  /** The model of the last text that had no mistake, and whether the present text is that one. */
  model = { equations: {}, definitions: {}, parameters: {}, initial: {}, new_infections: {} };
  names = { states: [], definitions: [], lags: [], values: { parameters: {}, initial: {} } };
  isRead = false;
  #area = find("#text");
  #places = {};
  #reading = null;
  #turn = 0;
  #changed;

  /** `changed` is given a promise of whether the text is still the one that was read. */
  constructor(changed) {
    this.#changed = changed;
    this.#area.addEventListener("input", () => this.#edit(this.#area.value));
  }

  get text() {
    return this.#area.value;
  }

  /** One text is with the service at a time, and any that is replaced meanwhile is never sent. */
  async show(text) {
    if (this.#area.value !== text) this.#area.value = text;
    [text, this.isRead] = [this.#area.value, false];
    find("#marks").replaceChildren(`${text}\n`);
    const turn = ++this.#turn;
    while (this.#reading) await this.#reading;
    if (turn !== this.#turn || text !== this.text) return false;
    const answer = await (this.#reading = validate({ text }).catch((refusal) => refusal));
    this.#reading = null;
    if (text !== this.text) return false;
    if (answer.valid) [this.model, this.names, this.#places, this.isRead] = [answer.model, answer, answer.places, true];
    this.markErrors(answer.errors ?? []);
    return true;
  }

  /** Rewrites one value, and leaves the rest as it was typed. */
  setValue(section, name, value) {
    const place = this.isRead && this.#places[`${section}/${name}`];
    if (!place) return;
    const [[start, stop], written] = [place, String(value)];
    this.#area.value = this.#replaced(start, stop, written);
    for (const span of Object.values(this.#places))
      span.forEach((end, side) => end >= stop && (span[side] += written.length - (stop - start)));
    this.model[section][name] = value;
    if (Object.hasOwn(this.names.values[section], name)) this.names.values[section][name] = value;
    this.markErrors([]);
  }

  /** Rewrites several values, as if they had been typed. One that has no line of its own gets one. */
  setValues(triples) {
    const added = [];
    for (const [section, name, value] of triples) {
      if (this.isRead && this.#places[`${section}/${name}`]) this.setValue(section, name, value);
      else added.push(`\n${name}${section === "initial" ? "(0)" : ""} = ${value}`);
    }
    this.#edit(this.text + added.join(""));
  }

  /** Marks those of the service's errors that are about a line. */
  markErrors(errors) {
    const mistakes = errors.filter((error) => error.line).map((error) => this.#located(error));
    const parts = [];
    let done = 0;
    for (const { start, stop } of mistakes.toSorted((first, second) => first.start - second.start)) {
      if (start < done) continue;
      parts.push(this.#part(done, start), element("mark", {}, this.#part(start, stop)));
      done = stop;
    }
    find("#marks").replaceChildren(...parts, `${this.#part(done)}\n`);
    find("#mistakes").replaceChildren(...mistakes.map((mistake) => this.#item(mistake)));
    this.#area.setAttribute("aria-invalid", mistakes.length > 0);
  }

  #located({ line, column, detail, code, suggestion }) {
    const [first, , underline] = detail.split("\n");
    const start = this.text.split("\n", line - 1).reduce((sum, above) => sum + [...above].length + 1, column - 1);
    const stop = start + underline.trim().length;
    const mistake = { start, stop, detail: `Line ${line}: ${first.slice(first.indexOf(": ") + 2)}` };
    if (code === "missing_field") return { ...mistake, add: suggestion };
    if (code !== "unknown_name") return mistake;
    const isPlain = first.includes("unknown name");
    return { ...mistake, suggestion, add: isPlain && `${this.#part(start, stop)} = 1` };
  }

  #item({ start, stop, detail, suggestion, add }) {
    const fix = (label, fixed) =>
      button(label, () => {
        const place = this.#part(0, start).length;
        this.#edit(fixed);
        this.#area.focus();
        this.#area.setSelectionRange(place, place);
      });
    const fixes = [
      suggestion && fix(`Use ${suggestion}`, this.#replaced(start, stop, suggestion)),
      add && fix(`Add ${add}`, `${this.text.trimEnd()}\n${add}`),
    ];
    return element("li", { className: "problem" }, detail, ...fixes.filter(Boolean));
  }

  /** The service counts characters, and a string here counts halves of some. */
  #part(start, stop) {
    return [...this.text].slice(start, stop).join("");
  }

  #replaced(start, stop, text) {
    return this.#part(0, start) + text + this.#part(stop);
  }

  #edit(text) {
    this.#changed(this.show(text));
  }
}
