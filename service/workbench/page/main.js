// Joins the parts of the workbench.

import { get } from "./api.js";
import { find } from "./dom.js";
import { offerFiles } from "./files.js";
import { History } from "./history.js";
import { Live } from "./live.js";
import { ScenarioForm } from "./scenario.js";
import { Study } from "./study.js";

const FIRST_MODEL = "sdtr";

const fail = (error) => void (find("#trouble").textContent = error.message);
const linkedRun = () => location.hash.match(/^#run=(\w+)$/)?.[1];

function start(entries) {
  const form = new ScenarioForm(entries, changed, (work) => live.during(work).catch(fail));
  const live = new Live(
    (errors) => form.editor.markErrors(errors),
    () => past.refresh(),
  );
  const study = new Study(
    () => form.settled.then(() => form.read()),
    () => past.refresh(),
  );
  const past = new History(live.isPassing, open, fail);
  offerFiles(form, (error) => (fail(error), find("#trouble").scrollIntoView()));

  function changed(isAnotherModel) {
    find("#trouble").textContent = "";
    study.markBehind(true);
    if (isAnotherModel) {
      live.report.resetView();
      study.fill(form.subject);
    } else {
      study.adapt(form.subject);
    }
    try {
      live.solve(form.read());
    } catch (error) {
      live.refuse(error.message);
    }
  }

  async function open(id) {
    await study.watch(async () => {
      const run = await get(`v1/runs/${id}`);
      if (id === linkedRun()) {
        await form.load(run.request);
        study.fill(form.subject, run.request.analysis);
        study.markBehind(false);
      }
      return run;
    });
    find("#analysis").scrollIntoView();
  }

  // The list comes first, or else it might catch the first of the passing runs.
  past.refresh().then(() => {
    form.load({ model: FIRST_MODEL });
    addEventListener("hashchange", () => linkedRun() && open(linkedRun()));
    if (linkedRun()) open(linkedRun());
  });
}

get("v1/models").then(({ models }) => start(models), fail);
