import createClient from "openapi-fetch";
import type { paths } from "./lagwave.d.ts";

declare const process: { argv: string[] };

const client = createClient<paths>({ baseUrl: process.argv[2] });
const query = { wait: 50 };
const plain = await client.POST("/v1/runs", { params: { query }, body: { model: "sdtr" } });
const sweep = await client.POST("/v1/runs", {
  params: { query },
  body: { model: "sdtr", analysis: { kind: "sweep", vary: { tau: { from: 0, to: 8, points: 3 } }, metrics: ["peak(D)"] } },
});
const result = sweep.data?.result;
console.log(JSON.stringify([plain.data?.status, result?.kind === "sweep" && result.metrics["peak(D)"]]));
