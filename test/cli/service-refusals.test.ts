/** The service's answers to the ordinary slips of a front end. Each must name the true cause and field. */
import { once } from "node:events";
import { readdirSync, rmSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { text } from "node:stream/consumers";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { formatNpy } from "../../src/index.ts";
import { Runner, TimeLimitError } from "../../src/runner/runner.ts";
import { DEFAULT_LIMITS } from "../../src/server/schemas.ts";
import { readUpload } from "../../src/server/uploads.ts";
import { ROOT, serve, until, useFolder } from "../support/processes.ts";

const folder = useFolder();
const JSON_TYPE = { "Content-Type": "application/json" };
const SHORT = {
  extends: "sakov2008-l96",
  cycles: 4,
  burnIn: 1,
  climatology: { spinUp: 2, snapshots: 4, spacing: 0.1 },
  method: { name: "etkf", members: 4 },
};
const ENSEMBLE = { shape: [3, 2], values: [1, 2, 3, 5, 8, 13] };
const ROW = { cycle: 1, x: 0, value: 1, std: 1 };
const START = new Array(40).fill(1);

const run = (changes) => ["/runs", { experiment: { ...SHORT, ...changes } }];
const real = (observations, changes) => run({ initial: START, observations, ...changes });
const analysis = (changes) => [
  "/analyses",
  { method: "etkf", ensemble: ENSEMBLE, observations: [ROW], ...changes },
];
const fileOf = (name, bytes) => ({ name, base64: Buffer.from(bytes).toString("base64") });
const NPY = fileOf("e.npy", formatNpy({ ...ENSEMBLE, values: Float64Array.from(ENSEMBLE.values) }));

async function send({ url }, path, body, headers = {}) {
  const response = await fetch(url + path, {
    method: body === undefined ? "GET" : "POST",
    body: typeof body === "object" && !Buffer.isBuffer(body) ? JSON.stringify(body) : body,
    headers: { ...JSON_TYPE, Connection: "close", ...headers },
  });
  return { ...(await response.json()), code: response.status, allow: response.headers.get("allow") };
}

describe("a service", () => {
  let service = null;
  const call = (...args) => send(service, ...args);
  const jobOf = async (submission) => `/jobs/${(await call(...submission)).id}`;
  const ended = (job) => until(async () => (await call(job)).ended).then(() => call(job));
  beforeAll(async () => {
    service = await serve(join(folder.path, "jobs"), ["--memory", "2MB", "--max-work", "1e9"]);
  });
  afterAll(() => service.stop());

  test.each([
    ["", /is empty/],
    ["request.json", /--data-binary @FILE/],
    ["experiment: qg-small", /YAML/],
    ["experiment=qg-small", /as a form/],
    ["{'experiment': 'qg-small'}", /double quotes/],
    ['{"initial": [1, NaN]}', /Write null/],
    ['{"experiment": "qg-small",}', /Remove the comma/],
    ['{"experiment": "qg-sm', /stops short/],
    [JSON.stringify('{"experiment": "qg-small"}'), /twice/],
  ])("says why the body %j will not do", async (body, message) => {
    expect(await call("/runs", body)).toMatchObject({
      code: 400,
      field: "body",
      error: expect.stringMatching(message),
    });
  });

  test("reads a body as Windows saves it, and refuses one that is compressed", async () => {
    const body = JSON.stringify(analysis({ title: "Île" })[1]);
    for (const bytes of [
      Buffer.from(`\ufeff${body}`),
      Buffer.from(`\ufeff${body}`, "utf16le"),
      Buffer.from(body, "latin1"),
    ])
      expect(await call("/analyses", bytes)).toMatchObject({ code: 202, title: "Île" });
    expect(await call("/analyses", gzipSync(body), { "Content-Encoding": "gzip" })).toMatchObject({
      code: 415,
      field: "Content-Encoding",
    });
  });

  const footprints = [{ footprint: "a", x: 0, weight: 1 }];
  test.each([
    ["extends", /inside experiment/, ["/runs", SHORT]],
    ["ensemble", /to \/v1\/analyses/, ["/runs", analysis({})[1]]],
    ["experiment", /to \/v1\/runs/, ["/analyses", run({})[1]]],
    ["experiment", /No preset.*Did you mean "qg-small"/, ["/runs", { experiment: "qg-smal" }]],
    ["experiment", /config as text/, ["/runs", { experiment: JSON.stringify(SHORT) }]],
    ["experiment.extends", /cannot name a file/, run({ extends: "base.yaml" })],
    ["experiment.method.members", /nests its settings/, run({ "method.members": 5 })],
    [
      "experiment.initial",
      /one flat list/,
      real({ table: [ROW] }, { initial: { shape: [40], values: START } }),
    ],
    ["experiment.initial", /one flat list/, real({ table: [ROW] }, { initial: [START, START] })],
    ["experiment.initial", /to start from/, run({ observations: { table: [ROW] } })],
    ["experiment.observations", /"table"/, real([ROW])],
    ["experiment.observations.table", /object for each row/, real({ table: "obs.csv" })],
    [
      "experiment.observations.table",
      /last row/,
      real({ table: [{ ...ROW, cycle: 1e6 }] }, { cycles: null }),
    ],
    ["experiment.observations.table", /observation table/, real({ table: [{ footprint: "a" }], footprints })],
    [
      "experiment.observations.footprints",
      /table of footprints/,
      real({ table: [ROW], footprints: [{ x: 0 }] }),
    ],
    [
      "experiment.observations.variables",
      /"y"/,
      run({ observations: { network: "scattered", sites: 5, variables: ["y"] } }),
    ],
    [
      "experiment.climatology",
      /in the spin-up.*--max-work/,
      run({ model: { size: 1e4 }, climatology: { spinUp: 1e4 } }),
    ],
    ["radius", /letkf needs/, analysis({ method: "letkf" })],
    ["radius", /global filter/, analysis({ radius: 3 })],
    ["radius", /"sst"/, analysis({ method: "letkf", radius: { sst: 3 } })],
    ["length", /not for etkf/, analysis({ length: 3 })],
    ["method", /only the name/, analysis({ method: { name: "etkf" } })],
    ["memberDimension", /number of an axis/, analysis({ memberDimension: "7" })],
    ["periodic", /"q"/, analysis({ periodic: ["q"] })],
    ["background", /as ensemble/, analysis({ background: ENSEMBLE })],
    ["precision", /flags of gyre serve/, analysis({ precision: "f64" })],
    ["ensemble", /in a list/, analysis({ ensemble: NPY })],
    ["ensemble", /one \{shape, values\}/, analysis({ ensemble: [[1], [2]] })],
    ["ensemble.data", /unknown key/, analysis({ ensemble: { shape: [2, 1], data: [1, 2] } })],
    ["ensemble.0.name", /is missing/, analysis({ ensemble: [{ base64: NPY.base64 }] })],
    [
      "ensemble.0.base64",
      /data URL/,
      analysis({ ensemble: [{ ...NPY, base64: `data:;base64,${NPY.base64}` }] }),
    ],
    ["ensemble.0.base64", /padding/, analysis({ ensemble: [{ ...NPY, base64: "kw==TlVNUFk=" }] })],
    ["observations", /object for each row/, analysis({ observations: { x: [0], value: [1], std: [1] } })],
    ["observations.1", /file/, analysis({ observations: [fileOf("o.csv", "x,value,std\n0,1,1"), 3] })],
    ["observations", /std/, analysis({ observations: fileOf("radius", "x,value,std\n0,1,-1") })],
    ["observations.0.good", /not true/, analysis({ observations: [{ ...ROW, good: true }] })],
  ])("blames %s, with %s", async (field, message, submission) => {
    expect(await call(...submission)).toMatchObject({
      code: 422,
      field,
      error: expect.stringMatching(message),
    });
  });

  test("tells a wrong method from a wrong path", async () => {
    const nearest = (path) => ({ code: 404, error: expect.stringContaining(`nearest is ${path},`) });
    expect(
      await Promise.all(["/runs", "/run", "/runs/1", "/jobs/1/files", "/jobs/"].map((path) => call(path))),
    ).toMatchObject([
      { code: 405, allow: "POST" },
      nearest("/v1/runs"),
      nearest("/v1/jobs/{id}"),
      nearest("/v1/jobs/{id}/files/{name}"),
      { code: 200 },
    ]);
  });

  test("says why a job lacks a result, and names its own flag for a limit that no request can set", async () => {
    const [blocker, waiting] = [await jobOf(run({ cycles: 90_000 })), await jobOf(run({}))];
    const reasons = (job) =>
      Promise.all(
        ["fields/x_truth", "files/summary.json"].map(async (path) => (await call(`${job}/${path}`)).error),
      );
    expect(await reasons(waiting)).toEqual(new Array(2).fill(expect.stringMatching(/still waiting/)));
    for (const job of [waiting, blocker]) await call(`${job}/cancel`, "");
    expect(await reasons(waiting)).toEqual(new Array(2).fill(expect.stringMatching(/was cancelled/)));
    const large = await jobOf(run({ model: { size: 1e5 } }));
    expect((await ended(large)).error).toMatch(/the service's --memory/);
    expect(await reasons(large)).toEqual(new Array(2).fill(expect.stringMatching(/job failed/)));
  });

  test("gives the cause of a fault of its own", async () => {
    rmSync(join(folder.path, "jobs"), { recursive: true });
    expect(await call(...run({}))).toMatchObject({
      code: 500,
      error: expect.stringMatching(/no such file or folder/),
    });
  });
});

describe("an upload that stalls", () => {
  async function withStalled(seconds, check) {
    const jobs = join(folder.path, `stalled-${seconds}`);
    const service = await serve(jobs, ["--max-queue", "1", "--upload-timeout", String(seconds)]);
    const upload = request(`${service.url}/runs`, {
      method: "POST",
      headers: { ...JSON_TYPE, "Content-Length": 100 },
    });
    upload.on("error", () => undefined).write("{");
    await check(service, upload, jobs).finally(() => service.stop());
  }

  test("takes no place in the queue", () =>
    withStalled(3600, async (service, upload, jobs) => {
      await until(() => readdirSync(jobs).length === 1);
      const { id, code } = await send(service, ...analysis({}));
      expect(code).toBe(202);
      upload.destroy();
      await until(() => String(readdirSync(jobs)) === id);
    }));

  test("is refused, and leaves nothing behind", () =>
    withStalled(1, async (_service, upload, jobs) => {
      const [response] = await once(upload, "response");
      expect([response.statusCode, JSON.parse(await text(response)), readdirSync(jobs)]).toEqual([
        408,
        { field: "body", error: expect.stringMatching(/stopped after 1 B.*--upload-timeout/) },
        [],
      ]);
    }));

  test("is refused even if it trickles", async () => {
    const body = new PassThrough();
    const chunks = readUpload(body, DEFAULT_LIMITS);
    body.write("{");
    await chunks.next();
    const clock = vi.spyOn(performance, "now").mockReturnValue(performance.now() + 300_000);
    await expect(chunks.next().finally(() => clock.mockRestore())).rejects.toThrow(
      /not complete after 5 min/,
    );
  });
});

test("a task that passes its time limit is not blamed on memory or a driver", async () => {
  const entry = pathToFileURL(join(ROOT, "dist/src/server/process.js"));
  const runner = new Runner(entry, { device: { backend: "cpu" }, cache: false });
  await expect(runner.run("open", null, { timeLimit: 0 }).finally(() => runner.close())).rejects.toThrow(
    TimeLimitError,
  );
});
