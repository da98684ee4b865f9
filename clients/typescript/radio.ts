// One radio on a live loop, through a client typed from the OpenAPI document.
//
//     npm install && npm run generate -- http://127.0.0.1:8000/openapi.json && npm start

import createClient from "openapi-fetch";
import type { components, paths } from "./schema.js";

// Replace this with your own. It is for the channel [1, j], whose best rate is ln 3.
function measure(covariance: components["schemas"]["ComplexMatrix"]): number {
  return Math.log(2 + 2 * (covariance.im?.[0][1] ?? 0));
}

const client = createClient<paths>({
  baseUrl: process.argv[2] ?? "http://127.0.0.1:8000",
  headers: { Authorization: `Bearer ${process.env.MIMOLOOP_API_KEY ?? ""}` },
});

const loop = await client.POST("/v1/loops", { body: { antennas: [2], algorithm: { name: "adaptive" } } });
if (!loop.data) throw new Error(JSON.stringify(loop.error));

let assignment = loop.data.radios[0];
for (let frame = 0; frame < 100; frame++) {
  const next = await client.POST("/v1/loops/{id}/radios/{k}/step", {
    params: { path: { id: loop.data.id, k: 0 } },
    body: { seq: assignment.seq, rate: measure(assignment.covariance) },
  });
  if (!next.data) throw new Error(JSON.stringify(next.error));
  assignment = next.data;
}
console.log(`rate ${measure(assignment.covariance).toFixed(4)}`);
