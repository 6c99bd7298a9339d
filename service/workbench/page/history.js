// The list of past runs.

import { get, remove } from "./api.js";
import { button, element, find } from "./dom.js";

const PAGE = 15;

export class History {
  #list = find("#runs ul");
  #older = find("#runs > button");
  #turn = 0;

  /** `open` takes the id of a run to show, and `fail` an error. */
  constructor(isHidden, open, fail) {
    Object.assign(this, { isHidden, open, fail });
  }

  async refresh(cursor) {
    const turn = ++this.#turn;
    const page = await get(`v1/runs?request=false&limit=${PAGE}${cursor ? `&cursor=${cursor}` : ""}`).catch(this.fail);
    if (!page || turn !== this.#turn) return;
    const items = page.runs.filter((run) => !this.isHidden(run)).map((run) => this.#item(run));
    if (cursor) this.#list.append(...items);
    else this.#list.replaceChildren(...(items.length ? items : [element("li", { className: "quiet" }, "None yet.")]));
    Object.assign(this.#older, { hidden: !page.next, onclick: () => this.refresh(page.next) });
  }

  #item(run) {
    const { title } = run;
    const href = `#run=${run.id}`;
    const again = () => void (location.hash === href && this.open(run.id));
    const about = element(
      "span",
      { className: "quiet" },
      `${run.status}, ${new Date(run.created_at).toLocaleString()}`,
    );
    const leave = () => {
      (item.nextSibling ?? item.previousSibling)?.querySelector("a").focus();
      item.remove();
    };
    const discard = () => confirm(`Delete ${title}, with its result?`) && remove(run).then(leave, this.fail);
    const item = element("li", {}, element("a", { href, onclick: again }, title), about, button("Delete", discard));
    return item;
  }
}
