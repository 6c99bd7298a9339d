// The trajectories that follow the sliders. Each is a run, which is deleted when the next one shows.

import { follow, isActive, post, remove } from "./api.js";
import { Baseline } from "./baseline.js";
import { Report } from "./report.js";

const MOST_UNDER_WAY = 3;
const RETRY_MILLISECONDS = 2000;

// Other tabs, and this one after a reload, must also know which runs to leave out of their list.
const flag = (id) => `lagwave-passing-${id}`;

export class Live {
  #section;
  #baseline = null;
  #passing = new Set(); // ids of the runs that are not for keeping
  #finished = []; // and of those that only the page still needs
  #asked = 0;
  #answered = 0;
  #underWay = 0;
  #preparing = 0;
  #waiting = null;
  #refused;

  /** `refused` hears of the errors in the newest scenario, and `kept` of a run that now stays. */
  constructor(section, refused, kept) {
    [this.#section, this.#refused] = [section, refused];
    this.report = new Report(this.#section, (run) => {
      this.#passing.delete(run.id);
      localStorage.removeItem(flag(run.id));
      kept();
    });
    addEventListener("pagehide", () => this.#passing.forEach((id) => this.#discard(id)));
  }

  isPassing = (run) => localStorage.getItem(flag(run.id)) !== null;

  get pinned() {
    return this.#baseline?.request;
  }

  /** Later curves are set against those of this request, or with none against nothing. */
  pin(request) {
    this.#baseline?.drop();
    const runs = { start: (scenario) => this.#start(scenario), discard: (id) => this.#discard(id) };
    this.report.baseline = this.#baseline = request ? new Baseline(request, runs) : null;
  }

  /** While several are under way, only the newest scenario waits for its turn. */
  solve(scenario) {
    this.#waiting = { scenario, turn: ++this.#asked };
    this.#next();
  }

  /** The curves count as under way for as long as the work that leads to the next. */
  async during(work) {
    this.#preparing++;
    this.#next();
    try {
      await work;
    } finally {
      this.#preparing--;
      this.#next();
    }
  }

  refuse(message) {
    this.#answered = ++this.#asked;
    this.#waiting = null;
    this.report.fail(message);
  }

  async #next() {
    this.#section.setAttribute("aria-busy", this.#underWay + this.#preparing > 0 || this.#waiting !== null);
    if (!this.#waiting || this.#underWay >= MOST_UNDER_WAY) return;
    const { scenario, turn } = this.#waiting;
    this.#waiting = null;
    this.#underWay++;
    await this.#answer(scenario, turn);
    this.#underWay--;
    this.#next();
  }

  async #answer(scenario, turn) {
    let run;
    try {
      run = await this.#start(scenario);
      if (isActive(run) && turn === this.#asked)
        this.report.wait(run.status === "queued" ? "Waiting for a worker…" : "Solving…");
      run = await follow(run, () => turn === this.#asked);
      if (!isActive(run) && turn > this.#answered) {
        this.#answered = turn;
        await this.report.show(run);
      }
    } catch (error) {
      if (turn === this.#asked) {
        this.refuse(error.message);
        this.#refused(error.errors ?? []);
        const refusal = this.#asked;
        const again = () => refusal === this.#asked && this.solve(scenario);
        if (error.status === 429 || error.status === 503) setTimeout(again, RETRY_MILLISECONDS);
      }
    }
    const finished = [...this.#finished, run?.id];
    this.#finished = finished.filter((id) => id === this.report.run?.id);
    finished.filter((id) => !this.#finished.includes(id)).forEach((id) => this.#discard(id));
  }

  async #start(scenario) {
    const run = await post("v1/runs?wait=1", scenario);
    this.#passing.add(run.id);
    localStorage.setItem(flag(run.id), "");
    return run;
  }

  #discard(id) {
    if (!this.#passing.delete(id)) return;
    const forget = () => setTimeout(() => localStorage.removeItem(flag(id)), RETRY_MILLISECONDS);
    remove({ id }).then(forget, () => {}); // else it expires by itself
  }
}
