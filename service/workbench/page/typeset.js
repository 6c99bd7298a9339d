// Mathematics, typeset by KaTeX, which is loaded when it is first needed.

import { send } from "./api.js";
import { button, element, find } from "./dom.js";
import { copy } from "./sharing.js";

const LONGEST = 30_000; // characters. More would hold the page up
let loading;

/** The formula, and a button that copies its LaTeX. */
export function typeset(latex) {
  const [place, copied] = [
    element("div", { className: "maths", tabIndex: 0 }),
    element("div", { className: "quiet", role: "status" }),
  ];
  const show = () =>
    globalThis.katex.render(latex, place, { displayMode: true, fleqn: true, throwOnError: false, strict: false });
  if (latex.length > LONGEST) place.textContent = "This is too long to show here.";
  else (loading ??= load()).then(show, () => (place.textContent = latex));
  return [place, button("Copy as LaTeX", () => copy(latex, copied)), copied];
}

function load() {
  document.head.append(element("link", { rel: "stylesheet", href: "workbench/vendor/katex/katex.min.css" }));
  return import("./vendor/katex/katex.min.js");
}

/** Returns a function that shows a model's equations, unless they are those that it shows already. */
export function equationsShown() {
  let newest;
  return async (model, text) => {
    const own = JSON.stringify([model.equations, model.definitions, model.derivative, model.lags, model.clock]);
    if (own === newest) return;
    newest = own;
    const parts = await send("v1/models/latex", { method: "POST", body: JSON.stringify({ text }) })
      .then((reply) => reply.text())
      .then(typeset, (error) => [element("p", { className: "quiet" }, error.message)]);
    if (own === newest) find("#typeset > div").replaceChildren(...parts);
  };
}
