/** The routes of live runs, which a client steps one cycle at a time. */
import type { Context } from "hono";
import { z } from "zod";
import { quote } from "../support/words.ts";
import { incomingOf } from "./bodies.ts";
import type { LiveRuns } from "./live-runs.ts";
import {
  LIVE_ANSWER,
  LIVE_FIELD_QUERY,
  LIVE_REQUEST,
  LIVE_RUN,
  STEP_ANSWER,
  STEP_REQUEST,
} from "./live-schemas.ts";
import { Refusal } from "./refusal.ts";
import { BYTES, queryOf, type Route } from "./route.ts";
import { FIELD, type Limits } from "./schemas.ts";
import { checkLength, checkUpload } from "./uploads.ts";

export function liveRoutesOf(runs: LiveRuns, limits: Limits): Route[] {
  const idOf = (context: Context): string => runs.get(context.req.param("id") as string).id;
  return [
    {
      name: "startLiveRun",
      method: "post",
      path: "/v1/live",
      summary: "Start a run that the client steps, or go on from a saved one",
      body: LIVE_REQUEST,
      answer: LIVE_ANSWER,
      status: 201,
      async handle(context) {
        checkUpload(context, limits);
        const run = await runs.start(incomingOf(context));
        return context.json(run, 201, { Location: `/v1/live/${run.id}` });
      },
    },
    {
      name: "listLiveRuns",
      method: "get",
      path: "/v1/live",
      summary: "Every live run, oldest first",
      answer: z.object({ runs: z.array(LIVE_RUN) }),
      handle: (context) => context.json({ runs: runs.list() }),
    },
    {
      name: "getLiveRun",
      method: "get",
      path: "/v1/live/{id}",
      summary: "A live run's model, cycle and status",
      answer: LIVE_RUN,
      handle: (context) => context.json(runs.get(idOf(context))),
    },
    {
      name: "deleteLiveRun",
      method: "delete",
      path: "/v1/live/{id}",
      summary: "Remove a live run with all that is saved of it",
      status: 204,
      async handle(context) {
        await runs.remove(idOf(context));
        return context.body(null, 204);
      },
    },
    {
      name: "stepLiveRun",
      method: "post",
      path: "/v1/live/{id}/steps",
      summary: "Run one cycle on these observations. If it is refused or fails, the run is as it was",
      body: STEP_REQUEST,
      answer: STEP_ANSWER,
      async handle(context) {
        checkUpload(context, limits);
        const { result, warnings } = await runs.change(idOf(context), "step", incomingOf(context));
        return context.json({ ...result, warnings });
      },
    },
    {
      name: "getLiveField",
      method: "get",
      path: "/v1/live/{id}/fields/{name}",
      summary: "The estimate, spread, members or truth, now or forecast ahead, as JSON or .npy",
      query: LIVE_FIELD_QUERY,
      answer: FIELD,
      async handle(context) {
        const query = queryOf(context, LIVE_FIELD_QUERY);
        const bytes = await runs.fetch(idOf(context), "field", {
          ...query,
          name: context.req.param("name") as string,
          limits,
        });
        return context.body(bytes, 200, {
          "Content-Type": query.format === "npy" ? BYTES : "application/json",
        });
      },
    },
    {
      name: "setLiveField",
      method: "put",
      path: "/v1/live/{id}/fields/{name}",
      summary: "Replace the estimate or the members by a .npy file",
      body: BYTES,
      status: 204,
      async handle(context) {
        const [id, name] = [idOf(context), context.req.param("name")];
        if (name !== "estimate" && name !== "members")
          throw new Refusal(
            404,
            `${quote(name)} cannot be replaced. Give "estimate", or an ensemble's "members".`,
            "name",
          );
        checkLength(context, limits);
        await runs.change(id, name, incomingOf(context));
        return context.body(null, 204);
      },
    },
    {
      name: "getSavedRun",
      method: "get",
      path: "/v1/live/{id}/saved",
      summary: "The bytes from which a live run or the library's startRun can go on",
      answer: BYTES,
      handle: async (context) =>
        context.body(await runs.fetch(idOf(context), "saved", {}), 200, { "Content-Type": BYTES }),
    },
    {
      name: "getLiveResult",
      method: "get",
      path: "/v1/live/{id}/result",
      summary: "The scores and diagnostics of the cycles so far",
      answer: z.looseObject({ warnings: z.array(z.string()) }),
      async handle(context) {
        const { result, warnings } = await runs.result(idOf(context));
        return context.json({ ...result, warnings } as object);
      },
    },
  ];
}
