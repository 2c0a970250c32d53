/** Calls the service as a front end would. */
import { openDevice } from "../../src/index.ts";
import { until } from "./processes.ts";

export function clientOf({ url }, headers = {}) {
  const call = async (path, body, options = {}) => {
    const method = body === undefined ? "GET" : "POST";
    const response = await fetch(url + path, {
      method,
      body: typeof body === "object" && !ArrayBuffer.isView(body) ? JSON.stringify(body) : body,
      // A kept connection could be closed by the service while a test blocks this thread.
      headers: { "Content-Type": "application/json", Connection: "close", ...headers },
      ...options,
    });
    return {
      status: response.status,
      headers: response.headers,
      body: /json/.test(response.headers.get("content-type"))
        ? await response.json()
        : Buffer.from(await response.arrayBuffer()),
    };
  };
  const submit = async (experiment) => `/jobs/${(await call("/runs", { experiment })).body.id}`;
  const events = async (job) =>
    Array.from(
      String((await call(`${job}/events`)).body).matchAll(/^event: (.*)\ndata: (.*)$/gm),
      ([, type, data]) => ({ type, data: JSON.parse(data) }),
    );
  const outcome = (job) => events(job).then(async () => (await call(job)).body);
  const underWay = (job, cycle = 1) =>
    until(
      async () =>
        (await call(job)).body.progress?.phase === "cycling" && (await call(job)).body.progress.done >= cycle,
    );
  return { call, submit, events, outcome, underWay };
}

export async function onCpu(job) {
  const device = await openDevice({ backend: "cpu" });
  return job(device).finally(() => device.dispose());
}
