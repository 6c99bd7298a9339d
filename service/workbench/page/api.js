// Calls the service, and asks for a key where it needs one.

import { find } from "./dom.js";

const KEY = "lagwave-key";
let asking = null;

export class Refusal extends Error {
  constructor(status, { detail, errors = [] }) {
    super(errors.length ? errors.map((error) => error.detail.split("\n")[0]).join("\n") : detail);
    Object.assign(this, { status, errors });
  }
}

export const hasKey = () => sessionStorage.getItem(KEY) !== null;

export const isActive = (run) => run.status === "queued" || run.status === "running";

export async function send(path, options = {}) {
  for (;;) {
    const key = sessionStorage.getItem(KEY);
    const reply = await fetch(path, { ...options, headers: key ? { Authorization: `Bearer ${key}` } : {} }).catch(
      () => {
        throw new Refusal(503, { detail: "The service cannot be reached. Is it still running?" });
      },
    );
    if (reply.ok) return reply;
    if (reply.status !== 401) {
      throw new Refusal(
        reply.status,
        await reply.json().catch(() => ({ detail: `The service answers ${reply.status}.` })),
      );
    }
    if (key === sessionStorage.getItem(KEY)) await (asking ??= askForKey(key));
  }
}

export const get = async (path) => (await send(path)).json();

export const post = async (path, body) => (await send(path, { method: "POST", body: JSON.stringify(body) })).json();

export const remove = (run) => send(`v1/runs/${run.id}`, { method: "DELETE", keepalive: true });

/** Until the run ends, or `goOn` says no. It outlasts a restart of the service. */
export async function follow(run, goOn) {
  while (isActive(run) && goOn(run)) {
    try {
      run = { ...(await get(`v1/runs/${run.id}?wait=0.3&request=false`)), request: run.request };
    } catch (error) {
      if (error.status !== 429 && error.status < 500) throw error;
      await new Promise((resolve) => setTimeout(resolve, 2000));
    }
  }
  return run;
}

function askForKey(refused) {
  const dialog = find("#key");
  const input = dialog.querySelector("input");
  dialog.querySelector(".problem").textContent = refused ? "That key is not valid." : "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      if (input.validity.valid) sessionStorage.setItem(KEY, input.value.trim());
      input.value = "";
      asking = null;
      resolve();
    };
  });
}
