// Joins the parts of the workbench.

import { get } from "./api.js";
import { button, element, find, rounded } from "./dom.js";
import { offerFiles } from "./files.js";
import { History } from "./history.js";
import { Live } from "./live.js";
import { ScenarioForm } from "./scenario.js";
import { Study } from "./study.js";

const FIRST_MODEL = "sdtr";
const PAGE = "lagwave-page"; // what this tab showed, for after a reload

const fail = (error) => void (find("#trouble").textContent = error.message);
const linkedRun = () => location.hash.match(/^#run=(\w+)$/)?.[1];

function start(entries) {
  const refresh = () => past.refresh();
  const form = new ScenarioForm(entries, changed, (work) => live.during(work).catch(fail));
  const live = new Live(find("#live"), (errors) => form.editor.markErrors(errors), refresh);
  const beside = new Live(find("#beside"), () => {}, refresh);
  const study = new Study(() => form.settled.then(() => form.read()), refresh);
  const past = new History(live.isPassing, open, fail);
  let observed = null; // the fields of a fit that give its data
  offerFiles(form, (error) => (fail(error), find("#trouble").scrollIntoView()));
  find("#pin").onclick = () => {
    pin(live.pinned ? null : live.report.run?.request);
    live.during(live.report.showAgain());
  };
  find("#beside button").onclick = () => showData(null);
  study.report.offers = (run, result) => (result?.kind === "fit" ? offersOfAFit(run, result) : []);

  function changed(isAnotherModel) {
    find("#trouble").textContent = "";
    study.markBehind(true);
    if (isAnotherModel) {
      [live, beside].forEach(({ report }) => report.resetView());
      pin(null);
      showData(null);
      study.reset(form.subject);
    } else {
      study.adapt(form.subject);
    }
    solve(live, (scenario) => scenario);
    showData(observed);
  }

  function solve(curves, scenarioOf) {
    try {
      curves.solve(scenarioOf(form.read()));
    } catch (error) {
      curves.refuse(error.message);
    }
  }

  function pin(request) {
    live.pin(request);
    find("#pin").textContent = request ? "Remove the baseline" : "Pin as the baseline";
  }

  function showData(fields) {
    find("#beside").hidden = !(observed = fields);
    const analysis = { kind: "fit", estimate: {}, ...fields };
    if (fields) solve(beside, (scenario) => ({ ...scenario, time: { start: scenario.time.start }, analysis }));
  }

  function offersOfAFit({ request }, { estimates }) {
    const { data, omit_impossible } = request.analysis;
    const values = Object.entries(estimates).map(([name, { value }]) =>
      name.startsWith("initial.")
        ? ["initial", name.slice(8), rounded(value, 8)]
        : ["parameters", name, rounded(value, 8)],
    );
    const look = () => (showData({ data, omit_impossible }), find("#beside").scrollIntoView({ block: "end" }));
    const use = button("Use these estimates", async () => {
      const { isBehind } = study;
      look();
      form.editor.setValues(values);
      await form.settled;
      study.markBehind(isBehind);
    });
    return [
      element("div", { className: "row" }, values.length > 0 && use, button("Show the data beside the sliders", look)),
    ];
  }

  /** With `kept`, the page stays as it is, and the run only shows. */
  async function open(id, kept) {
    await study.watch(async () => {
      const run = await get(`v1/runs/${id}`);
      if (id === linkedRun()) {
        if (!kept) await form.load(run.request);
        if (!kept?.study) study.fill(form.subject, run.request.analysis);
        study.markBehind(kept?.isBehind ?? false);
      }
      return run;
    });
    if (!kept) find("#analysis").scrollIntoView();
  }

  async function restore(kept) {
    await form.load(...(kept?.state ?? [{ model: FIRST_MODEL }]));
    live.report.resetView(kept?.view);
    if (kept?.study) study.restore(form.subject, kept.study);
    if (kept?.pinned || kept?.observed) {
      pin(kept.pinned);
      observed = kept.observed;
      changed(false);
    }
  }

  // The list comes first, or else it might catch the first of the passing runs.
  past.refresh().then(async () => {
    const last = JSON.parse(sessionStorage.getItem(PAGE));
    const same = last?.hash === location.hash ? last : null;
    addEventListener("hashchange", () => linkedRun() && open(linkedRun()));
    await restore(same);
    if (linkedRun()) open(linkedRun(), same);
    addEventListener("pagehide", () => {
      const page = { state: form.state, hash: location.hash, isBehind: study.isBehind, pinned: live.pinned };
      try {
        for (const more of [{ view: live.report.state }, { study: study.state }, { observed }])
          sessionStorage.setItem(PAGE, JSON.stringify(Object.assign(page, more)));
      } catch {
        // Large data do not fit.
      }
    });
  });
}

get("v1/models").then(({ models }) => start(models), fail);
