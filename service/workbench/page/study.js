// The form that starts an analysis, and the run that it is following.

import { ANALYSES } from "./analyses.js";
import { follow, post } from "./api.js";
import { fillSelect, find } from "./dom.js";
import { area, json } from "./fields.js";
import { Report } from "./report.js";
import { retype, typedIn } from "./typed.js";

export class Study {
  #kind = fillSelect(
    find("#kind"),
    Object.entries(ANALYSES).map(([kind, { title }]) => [kind, title]),
  );
  report = new Report(find("#analysis"));
  #more = area(
    "Further fields of the analysis, as JSON",
    "",
    '{"seed": 3, "weights": {"I": 2}}',
    json("further fields"),
  );
  #working = find("#working");
  #turn = 0;
  #given = {};
  #isEdited = false;
  #left = {}; // the forms of other kinds, as they were left
  #subject;
  #form;
  #changed;

  /** `scenario` gives all but the analysis, and `changed` hears of each run that starts or ends. */
  constructor(scenario, changed) {
    this.#changed = changed;
    find("#more").append(this.#more.node);
    this.#kind.onchange = () => this.restore(this.#subject, { ...this.state, kind: this.#kind.value });
    find("#options").oninput = () => (this.#isEdited = true);
    find("#study").onsubmit = (event) => {
      event.preventDefault();
      this.watch(async () => {
        const asked = { ...(await scenario()), analysis: { ...this.#read(), ...this.#more.read() } };
        if (asked.analysis.kind === "fit") delete asked.time.end; // the data say how long it is
        if (ANALYSES[asked.analysis.kind].isAtRest) delete asked.interventions;
        this.markBehind(false);
        const run = await post("v1/runs", asked);
        history.replaceState(null, "", `#run=${run.id}`);
        return run;
      });
    };
  }

  /** What `restore` takes to bring back the form of each kind. */
  get state() {
    const { kind } = this.#given;
    const own = { given: this.#given, more: this.#more.input.value };
    try {
      if (this.#isEdited) own.given = this.#read();
    } catch {
      own.typed = typedIn(this.#form.node);
    }
    return { kind, forms: { ...this.#left, [kind]: own } };
  }

  restore(subject, { kind, forms }) {
    const { given = { kind }, typed = {}, more = "" } = forms[kind] ?? {};
    this.fill(subject, given);
    retype(this.#form.node, typed);
    [this.#left, this.#more.input.value] = [forms, more];
  }

  /** For another model. A fit's data stay, since they may be meant for it too, and so does its form if unfinished. */
  reset(subject) {
    const { given, typed } = (this.#form && this.state.forms.fit) ?? {};
    const fit = { given: { kind: "fit", data: given?.data }, typed };
    this.restore(subject, { kind: this.#kind.value, forms: { fit } });
  }

  fill(subject, given) {
    [this.#subject, this.#given, this.#kind.value, this.#isEdited] = [subject, given, given.kind, false];
    this.#form = ANALYSES[given.kind].form(subject, given);
    find("#purpose").textContent = ANALYSES[given.kind].purpose;
    find("#options").replaceChildren(this.#form.node);
  }

  /** After a change to the model. The form's defaults follow it, and what the user has typed stays. */
  adapt(subject) {
    let given = this.#given;
    this.#subject = subject;
    try {
      if (this.#isEdited) given = this.#read();
    } catch {
      return; // the form has a mistake, which Run will name
    }
    this.fill(subject, given);
  }

  get isBehind() {
    return !find("#behind").hidden;
  }

  markBehind(isBehind) {
    find("#behind").hidden = !isBehind || !this.#turn;
  }

  #read() {
    const sameMethod = (read) => read.method === this.#given.method;
    const read = this.#form.read();
    // An opened run may have options that have no field here.
    return { ...(sameMethod(read) && this.#given), ...read, kind: this.#given.kind };
  }

  /** Follows the run that `start` gives. One that was followed before goes on, among the past runs. */
  async watch(start) {
    const turn = ++this.#turn;
    const isCurrent = () => turn === this.#turn;
    this.report.wait();
    try {
      const started = await start();
      this.#changed();
      const run = await follow(started, (now) => isCurrent() && this.#showProgress(now));
      if (!isCurrent()) return;
      this.report.resetView();
      await this.report.show(run, run.title);
      this.#changed();
    } catch (error) {
      if (isCurrent()) this.report.fail(error.message);
    }
    if (!isCurrent()) return;
    if (this.#working.contains(document.activeElement)) find("#study .primary").focus();
    this.#working.hidden = true;
  }

  #showProgress({ id, status, progress: { done, total } }) {
    const [bar, words, cancel] = this.#working.children;
    if (done) bar.value = done / total;
    else bar.removeAttribute("value");
    words.textContent = done ? `${done.toLocaleString()} of ${total.toLocaleString()}` : status;
    cancel.onclick = () =>
      post(`v1/runs/${id}/cancel?request=false`, {}).catch((error) => this.report.fail(error.message));
    this.#working.hidden = false;
    return true;
  }
}
