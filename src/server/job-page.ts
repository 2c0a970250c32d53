/** The service's front page, which lists its jobs and live runs for a person with a browser. */
import type { z } from "zod";
import { CONTENT_POLICY, type Content, heading, html, page } from "../report/page.ts";
import { hasEnded, type JobQueue } from "./job-queue.ts";
import type { LiveRuns } from "./live-runs.ts";
import type { Route } from "./route.ts";
import type { Job, SERVICE } from "./schemas.ts";

/** The page has no script, so the browser fetches it again this often, in seconds, while anything is going on. */
const [BUSY, IDLE] = ["2", "15"];

export function jobPageOf(queue: JobQueue, live: LiveRuns, service: z.output<typeof SERVICE>): Route {
  return {
    name: "getJobPage",
    method: "get",
    path: "/",
    summary: "A page that lists the jobs and the live runs",
    answer: "text/html",
    handle(context) {
      const [jobs, runs] = [queue.list().toReversed(), live.list().toReversed()];
      const body = [
        heading("Jobs"),
        listing(
          ["Job", "Kind", "Submitted (UTC)", "Status", "Progress", "Results"],
          jobs.map(cellsOf),
          "No job has been submitted.",
        ),
        heading("Live runs"),
        listing(
          ["Run", "Method", "Model", "Started (UTC)", "Cycles done", "Status"],
          runs.map(({ id, title, method, model, started, cycle, status }) => [
            link(`v1/live/${id}`, title ?? id.slice(0, 8)),
            method,
            model.name,
            timeOf(started),
            cycle + 1,
            status,
          ]),
          "No live run has been started.",
        ),
        html`<p>${link("v1/openapi.json", "The OpenAPI document")} describes every route.</p>`,
      ];
      const isBusy = !jobs.every(hasEnded) || runs.some(({ status }) => status === "active");
      const subtitle = `Version ${service.version}, with ${service.backend} in ${service.precision} on ${service.adapter}`;
      return context.html(page("Gyre", subtitle, body), 200, {
        "Content-Security-Policy": CONTENT_POLICY,
        Refresh: isBusy ? BUSY : IDLE,
      });
    },
  };
}

function cellsOf(job: Job): Content[] {
  const { id, title, kind, submitted, status, progress, error, warnings } = job;
  const hasReport =
    kind === "run"
      ? progress?.phase === "cycling" || status === "succeeded"
      : kind === "sensitivity" && status === "succeeded";
  const remarks = [...(error ? [error] : []), ...warnings];
  return [
    [title ?? id.slice(0, 8), remarks.map((remark) => html`<p>${remark}</p>`)],
    kind,
    timeOf(submitted),
    status,
    progress &&
      status !== "succeeded" &&
      html`<progress value="${progress.done}" max="${progress.total}"></progress> ${progress.phase}, ${progress.done} of ${progress.total}`,
    [hasReport && [link(`v1/jobs/${id}/report`, "Report"), " "], link(`v1/jobs/${id}`, "JSON")],
  ];
}

function listing(header: readonly string[], rows: readonly Content[][], otherwise: string): Content {
  if (rows.length === 0) return html`<p>${otherwise}</p>`;
  const body = rows.map(
    ([name, ...others]) =>
      html`<tr><td class="long">${name}</td>${others.map((cell) => html`<td>${cell}</td>`)}</tr>`,
  );
  return html`<div class="table"><table><thead><tr>${header.map((name) => html`<th>${name}</th>`)}</tr></thead><tbody>${body}</tbody></table></div>`;
}

/** A link opens in a new tab, because this page's next refresh would cancel a report that is slow to draw. */
function link(address: string, text: string): Content {
  return html`<a href="${address}" target="_blank">${text}</a>`;
}

function timeOf(date: string): string {
  return date.slice(0, 19).replace("T", " ");
}
