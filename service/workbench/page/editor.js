// The text of the model, with its mistakes marked in place.

import { button, element, find } from "./dom.js";
import { parse } from "./notation.js";

export class Editor {
  #area = find("#text");
  #changed;

  constructor(changed) {
    this.#changed = changed;
    this.#area.addEventListener("input", () => this.#edit(this.#area.value));
  }

  set text(text) {
    if (this.#area.value !== text) this.#area.value = text;
    this.parsed = parse(text);
    this.#mark(this.parsed.mistakes);
  }

  /** Rewrites one line, and leaves the rest as it was typed. */
  setValue(pointer, value) {
    const place = this.parsed.places.get(pointer);
    if (place) this.text = this.#replaced(place.right, place.stop, String(value));
  }

  /** Marks those of the service's errors that are about a line. */
  markErrors(errors) {
    this.#mark([...this.parsed.mistakes, ...errors.map((error) => this.#located(error)).filter(Boolean)]);
  }

  #located({ pointer, detail, column, code, suggestion }) {
    const place = this.parsed.places.get(pointer.replace(/^\/(model\/)?/, "").replace(/^derivative.*/, "derivative"));
    if (!place) return null;
    const [first, , underline = "^"] = detail.split("\n");
    const mistake = { start: place.start, stop: place.stop, detail: first.slice(first.indexOf(": ") + 2) };
    if (!column) return mistake;
    // The service counts characters, and a string here counts halves of some.
    const characters = [...this.#area.value.slice(place.right, place.stop)];
    const marked = characters.slice(column - 1, column - 1 + underline.trim().length).join("");
    const start = place.right + characters.slice(0, column - 1).join("").length;
    const isCalled = /^\s*\(/.test(this.#area.value.slice(start + marked.length, place.stop));
    const fixes = code === "unknown_name" ? { suggestion, add: isCalled ? null : `${marked} = 1` } : {};
    return marked ? { ...mistake, start, stop: start + marked.length, ...fixes } : mistake;
  }

  #mark(mistakes) {
    const text = this.#area.value;
    const parts = [];
    let done = 0;
    for (const { start, stop } of mistakes.toSorted((first, second) => first.start - second.start)) {
      if (start < done) continue;
      parts.push(text.slice(done, start), element("mark", {}, text.slice(start, stop)));
      done = stop;
    }
    find("#marks").replaceChildren(...parts, `${text.slice(done)}\n`);
    find("#mistakes").replaceChildren(...mistakes.map((mistake) => this.#item(mistake)));
    this.#area.setAttribute("aria-invalid", mistakes.length > 0);
  }

  #item({ start, stop, detail, suggestion, add }) {
    const text = this.#area.value;
    const fix = (label, fixed) =>
      button(label, () => {
        this.#edit(fixed);
        this.#area.focus();
        this.#area.setSelectionRange(start, start);
      });
    return element(
      "li",
      { className: "problem" },
      `Line ${text.slice(0, start).split("\n").length}: ${detail}`,
      suggestion && fix(`Use ${suggestion}`, this.#replaced(start, stop, suggestion)),
      add && fix(`Add ${add}`, `${text.trimEnd()}\n${add}`),
    );
  }

  #replaced(start, stop, text) {
    return this.#area.value.slice(0, start) + text + this.#area.value.slice(stop);
  }

  #edit(text) {
    this.text = text;
    this.#changed();
  }
}
