/** The routes of the service itself and of its jobs. */
import { createReadStream } from "node:fs";
import { extname, join } from "node:path";
import { Readable } from "node:stream";
import type { Context } from "hono";
import { z } from "zod";
import { readScores, readSummary, type StoredFields, withFields } from "../archive/run-reader.node.ts";
import { presets } from "../config/presets.ts";
import { experimentSchema } from "../config/schema.ts";
import { formatNpy } from "../io/npy.ts";
import { CONTENT_POLICY } from "../report/page.ts";
import { quote, suggest } from "../support/words.ts";
import { incomingOf } from "./bodies.ts";
import { streamEvents } from "./events.ts";
import type { JobQueue } from "./job-queue.ts";
import { Refusal } from "./refusal.ts";
import { queryOf, type Route } from "./route.ts";
import {
  ANALYSIS_REQUEST,
  FIELD,
  FIELD_QUERY,
  JOB,
  JOB_DETAIL,
  type Job,
  MODEL,
  MOST_JSON_VALUES,
  MOST_SCORE_ROWS,
  RUN_REQUEST,
  SCORES,
  SCORES_QUERY,
  SERVICE,
} from "./schemas.ts";
import { FORECAST_REQUEST, MODEL_REQUEST, SENSITIVITY_REQUEST, VECTORS_REQUEST } from "./state-requests.ts";
import { OUTPUT } from "./store.ts";
import { checkUpload } from "./uploads.ts";

const MEDIA_TYPES: Readonly<Record<string, string>> = {
  ".json": "application/json",
  ".csv": "text/csv; charset=utf-8",
  ".yaml": "application/yaml",
  ".nc": "application/x-netcdf",
};

const ANYTHING = z.record(z.string(), z.unknown());

export function routesOf(queue: JobQueue, service: z.output<typeof SERVICE>): Route[] {
  const jobOf = (context: Context): Job => queue.get(context.req.param("id") as string);
  const outputOf = ({ id }: Job): string => join(queue.store.folderOf(id), OUTPUT);
  const runOf = (context: Context): Job => {
    const job = jobOf(context);
    if (job.kind !== "run")
      throw new Refusal(
        404,
        `This job is ${job.kind === "analysis" ? "an analysis" : "not a run"}. Its results are among its files.`,
        "id",
      );
    return job;
  };
  const submit = async (context: Context, kind: Job["kind"]): Promise<Response> => {
    checkUpload(context, queue.limits);
    const job = await queue.submit(kind, incomingOf(context));
    return context.json(job, 202, { Location: `/v1/jobs/${job.id}` });
  };
  const schema = { $schema: "https://json-schema.org/draft/2020-12/schema", ...experimentSchema() };

  return [
    {
      name: "describeService",
      method: "get",
      path: "/v1",
      summary: "The version, the device and the limits",
      answer: SERVICE,
      handle: (context) => context.json(service),
    },
    {
      name: "listPresets",
      method: "get",
      path: "/v1/presets",
      summary: "The built-in experiments, by name",
      answer: ANYTHING,
      handle: (context) => context.json(presets as object),
    },
    {
      name: "getExperimentSchema",
      method: "get",
      path: "/v1/experiment.schema.json",
      summary: "The JSON Schema of a config",
      answer: ANYTHING,
      handle: (context) => context.json(schema),
    },
    {
      name: "submitRun",
      method: "post",
      path: "/v1/runs",
      summary: "Queue an experiment",
      body: RUN_REQUEST,
      answer: JOB,
      status: 202,
      handle: (context) => submit(context, "run"),
    },
    {
      name: "submitAnalysis",
      method: "post",
      path: "/v1/analyses",
      summary: "Queue one analysis of an ensemble",
      body: ANALYSIS_REQUEST,
      answer: JOB,
      status: 202,
      handle: (context) => submit(context, "analysis"),
    },
    ...(
      [
        ["submitForecast", "forecasts", "forecast", "a forecast of one state or several", FORECAST_REQUEST],
        [
          "submitVectors",
          "vectors",
          "vectors",
          "singular, Floquet, Lyapunov or bred vectors",
          VECTORS_REQUEST,
        ],
        [
          "submitSensitivity",
          "sensitivities",
          "sensitivity",
          "the gradient of a weighted forecast",
          SENSITIVITY_REQUEST,
        ],
      ] as const
    ).map(
      ([name, path, kind, what, body]): Route => ({
        name,
        method: "post",
        path: `/v1/${path}`,
        summary: `Queue ${what}`,
        body,
        answer: JOB,
        status: 202,
        handle: (context) => submit(context, kind),
      }),
    ),
    {
      name: "describeModel",
      method: "post",
      path: "/v1/model",
      summary: "The fields, shape and times of an experiment's model",
      body: MODEL_REQUEST,
      answer: MODEL,
      async handle(context) {
        checkUpload(context, queue.limits);
        return context.json(await queue.describeModel(incomingOf(context)));
      },
    },
    {
      name: "listJobs",
      method: "get",
      path: "/v1/jobs",
      summary: "Every job, oldest first",
      answer: z.object({ jobs: z.array(JOB) }),
      handle: (context) => context.json({ jobs: queue.list() }),
    },
    {
      name: "getJob",
      method: "get",
      path: "/v1/jobs/{id}",
      summary: "A job's status, files and result",
      answer: JOB_DETAIL,
      async handle(context) {
        const job = jobOf(context);
        const result = job.status === "succeeded" ? await readSummary(outputOf(job)) : undefined;
        return context.json({ ...job, files: await queue.store.filesOf(job.id), result } as object);
      },
    },
    {
      name: "deleteJob",
      method: "delete",
      path: "/v1/jobs/{id}",
      summary: "Stop a job, and remove it with its files",
      status: 204,
      async handle(context) {
        await queue.remove(jobOf(context).id);
        return context.body(null, 204);
      },
    },
    {
      name: "cancelJob",
      method: "post",
      path: "/v1/jobs/{id}/cancel",
      summary: "Stop a job, and keep what it has written",
      answer: JOB,
      handle: async (context) => context.json(await queue.cancel(jobOf(context).id)),
    },
    {
      name: "followJob",
      method: "get",
      path: "/v1/jobs/{id}/events",
      summary: "Server-sent events (status, progress, cycle, warning), until the job ends",
      answer: "text/event-stream",
      handle: (context) => streamEvents(context, queue, jobOf(context).id),
    },
    {
      name: "getScores",
      method: "get",
      path: "/v1/jobs/{id}/scores",
      summary: `A run's scores by cycle, up to ${MOST_SCORE_ROWS} rows at a time`,
      query: SCORES_QUERY,
      answer: SCORES,
      async handle(context) {
        const rows = [];
        for await (const row of readScores(outputOf(runOf(context)), queryOf(context, SCORES_QUERY).from))
          if (rows.push(row) === MOST_SCORE_ROWS) break;
        return context.json({ rows });
      },
    },
    {
      name: "getField",
      method: "get",
      path: "/v1/jobs/{id}/fields/{name}",
      summary: "One field of a run at one cycle, such as q_analysis, as JSON or .npy",
      query: FIELD_QUERY,
      answer: FIELD,
      handle(context) {
        const job = runOf(context);
        return withFields(outputOf(job), (fields) => sendField(context, job, fields));
      },
    },
    {
      name: "getFile",
      method: "get",
      path: "/v1/jobs/{id}/files/{name}",
      summary: "One of a job's files",
      answer: "application/octet-stream",
      async handle(context) {
        const job = jobOf(context);
        const [asked, names] = [context.req.param("name") as string, await queue.store.filesOf(job.id)];
        // The requested name is matched against the job's files, so a client's text never becomes a path.
        const name = names.find((own) => own === asked);
        if (!name)
          throw new Refusal(
            404,
            [`The job has no file ${quote(asked)}.`, explainAbsence(job), suggest(asked, names)]
              .filter(Boolean)
              .join(" "),
            "name",
          );
        const headers = {
          "Content-Type": MEDIA_TYPES[extname(name)] ?? "application/octet-stream",
          "Content-Disposition": `attachment; filename="${name}"`,
        };
        if (context.req.method === "HEAD") return context.body(null, 200, headers);
        return context.body(
          Readable.toWeb(createReadStream(join(outputOf(job), name))) as ReadableStream,
          200,
          headers,
        );
      },
    },
    {
      name: "getReport",
      method: "get",
      path: "/v1/jobs/{id}/report",
      summary: "The report of a run or a sensitivity, as one HTML page",
      answer: "text/html",
      async handle(context) {
        const job = jobOf(context).kind === "sensitivity" ? jobOf(context) : runOf(context);
        const [file, what] = job.kind === "run" ? ["scores.csv", "scores"] : ["summary.json", "gradient"];
        if (!(await queue.store.filesOf(job.id)).includes(file)) throw notWritten(job, what);
        return context.html(await queue.report(job.id), 200, { "Content-Security-Policy": CONTENT_POLICY });
      },
    },
  ];
}

/** Says why a job lacks a result, since waiting helps only if the job has not ended. */
function explainAbsence({ status, error }: Job): string {
  return {
    queued: "The job is still waiting in the queue. Ask again when it has run.",
    running: "The job is still running. Ask again later.",
    cancelled: "The job was cancelled. Submit it again.",
    failed: `The job failed: ${error}`,
    succeeded: "",
  }[status];
}

function notWritten(job: Job, what: string): Refusal {
  const cause = explainAbsence(job) || "Its files have been removed from the server. Submit it again.";
  return new Refusal(409, `The ${job.kind} has no ${what}. ${cause}`, "id");
}

async function sendField(context: Context, job: Job, fields: StoredFields | undefined): Promise<Response> {
  const { cycle: wanted, format } = queryOf(context, FIELD_QUERY);
  if (!fields) throw notWritten(job, "fields");
  const asked = context.req.param("name") as string;
  const variable = fields.variables.find(({ name }) => name === asked);
  if (!variable)
    throw new Refusal(
      404,
      `The run has no field ${quote(asked)}. ${suggest(
        asked,
        fields.variables.map(({ name }) => name),
      )}`,
      "name",
    );
  const cycleOf = async (record: number): Promise<number> => (await fields.read("cycle", record))[0];
  // Records are evenly spaced in cycles, except for the last one.
  const last = fields.records - 1;
  const record =
    wanted === undefined ? last : Math.min(last, Math.ceil(wanted / (last > 0 ? await cycleOf(1) : 1)));
  const cycle = await cycleOf(record);
  if (wanted !== undefined && cycle !== wanted)
    throw new Refusal(
      404,
      `The run has no fields of cycle ${wanted}. The nearest are of cycle ${cycle}. ${
        wanted > cycle ? explainAbsence(job) : "The config's output.every sets how often they are written."
      }`.trim(),
      "cycle",
    );
  const values = await fields.read(variable.name, record);
  if (format === "npy")
    return context.body(formatNpy({ shape: variable.shape, values }) as Uint8Array<ArrayBuffer>, 200, {
      "Content-Type": "application/octet-stream",
    });
  if (values.length > MOST_JSON_VALUES)
    throw new Refusal(
      422,
      `A field of over ${MOST_JSON_VALUES} values is sent only with format=npy.`,
      "format",
    );
  return context.json({ ...variable, cycle, values: Array.from(values) });
}
