// A model from a file that is chosen or dropped on the page, and the model as SBML.

import { send } from "./api.js";
import { find } from "./dom.js";
import { save } from "./sharing.js";
import { decoded } from "./upload.js";

/** `form` is the ScenarioForm. */
export function offerFiles(form, fail) {
  const picker = find("#open");
  async function open(file) {
    const text = decoded(new Uint8Array(await file.arrayBuffer()));
    await form.open(/\.(xml|sbml)$/i.test(file.name) || text.trimStart().startsWith("<") ? { sbml: text } : { text });
  }
  const take = ([file]) => file && open(file).catch((error) => fail(new Error(`${file.name}: ${error.message}`)));
  picker.onchange = () => {
    take(picker.files);
    picker.value = ""; // so that the same file can be opened again
  };
  // A fit's own field for files keeps those that land on it.
  const isForUs = (event) => event.dataTransfer.types.includes("Files") && event.target.type !== "file";
  addEventListener("dragover", (event) => isForUs(event) && event.preventDefault());
  addEventListener("drop", (event) => {
    if (!isForUs(event)) return;
    event.preventDefault();
    take(event.dataTransfer.files);
  });
  find("#export").onclick = async () => {
    try {
      await form.settled;
      await save(await send("v1/models/sbml", { method: "POST", body: JSON.stringify(form.read()) }), "model.xml");
      find("#unexported").textContent = "";
    } catch (error) {
      find("#unexported").textContent = error.message;
    }
  };
}
